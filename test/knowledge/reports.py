"""Faults that users have reported of ROSPlan and PlanSys2."""

import shlex
from pathlib import Path

import pytest
from std_msgs.msg import String
from std_srvs.srv import Empty, Trigger
from swap import PLAN
from system import ROOT, RUNNING

ERRANDS = Path(__file__).parent / "errands"
FLOOR = ROOT / "test/ros2/cases/cancel-keeps-lock"


class Reports:
    def test_what_is_missing_is_named(self, system):
        node = system().start()
        node.send_plan("0: (goto r7 wp1 m0) [14]")
        node.until(None, "r7")
        node.assert_fails("r7")
        node.base.update("(not (machine_off m0))")
        node.load()
        node.assert_fails("m0")
        node.base.goals.append((("delivered", "wp9"), True))
        node.until(None, "wp9")
        assert node.actions.commands == []

    def test_no_success_is_lost_in_a_burst(self, system):
        node = system(example=ERRANDS)
        places = [f"place{number}" for number in range(100)]
        node.base.objects += [(place, "place") for place in places]
        node.base.goals = [(("seen", place), True) for place in places]
        node.start().load("\n".join(f"0: (look {place}) [0]" for place in places))
        finish = node.actions.hold("look")
        run = node.dispatch()
        node.until_started("look", len(places))
        finish.set()
        node.assert_achieves(run)
        assert len(node.actions.started) == len(places)

    def test_who_did_not_answer_is_named_and_the_next_run_is_clean(self, system):
        node = system(example=ERRANDS).start(actions=False, wait_timeout=3, silence_timeout=2)
        node.base.goals = [(("seen", "hall"), True)]
        node.load("0: (look hall) [0]")
        node.assert_fails("action_dispatch", "(look hall)")
        node.actions.silent.add("look")
        node.actions.start()
        node.wait(lambda: node.verdict() and node.actions.commands)
        node.wait(lambda: [step.action for step in node.statuses[-1].failed] == ["(look hall)"])
        node.actions.silent.clear()
        node.assert_achieves()

    def test_pause_and_resume_work_and_answer(self, system):
        node = system().start().load()
        arrive = node.actions.hold("goto")
        run = node.dispatch()
        node.until_started("goto", 2)
        assert node.call("pause_dispatch", Trigger).success
        arrive.set()
        node.wait(lambda: node.statuses[-1].steps_done == 2)
        node.let_it_read()
        assert (node.statuses[-1].state, len(node.actions.started)) == ("paused", 2)
        assert node.call("resume_dispatch", Trigger).success
        node.assert_achieves(run)

    def test_the_knowledge_base_has_the_last_word_on_a_cancelled_steps_lock(self, system):
        node = system(example=FLOOR).start().load()
        arrive = node.actions.hold("go")
        run = node.dispatch()
        node.wait(lambda: len(node.actions.ended) == 2 and not node.base.holds(("idle", "m")))
        node.wait(lambda: node.statuses[-1].steps_done == 2)
        node.call("cancel_dispatch", Empty)
        assert node.verdict(run) == (False, False)
        node.wait(lambda: node.actions.cancels)
        arrive.set()
        node.base.update("(in m hall)")
        node.assert_fails("(idle m)")
        assert node.started("go") == ["(go m hall den)"]
        node.base.update("(idle m)")
        node.assert_achieves()

    def test_it_replans_from_the_knowledge_base(self, system, tmp_path):
        files = [str(tmp_path / "posed.pddl"), str(RUNNING / "plan.txt")]
        planner = shlex.join(["sh", "-c", 'cp "$1" "$2"; cat "$3"', "DOMAIN", "PROBLEM", *files])
        node = system().start(max_replans=1, planner_command=planner)
        node.base.update("(asked r0)")
        node.load("0: (goto r0 wp1 m0) [14]")
        node.assert_achieves()
        assert sorted(node.actions.started) == sorted(PLAN)
        posed = (tmp_path / "posed.pddl").read_text()
        assert all(part in posed for part in ("(asked r0)", "(delivered wp1)", "(distance wp1 m0)"))

    def test_a_planners_crash_time_out_and_no_solution_differ(self, system, tmp_path):
        script = tmp_path / "planner.sh"
        planner = shlex.join(["sh", str(script), "DOMAIN", "PROBLEM"])
        node = system().start(max_replans=1, planner_command=planner, planner_timeout=1.5)
        node.load("0: (goto r0 wp1 m0) [14]")
        for text, word in [
            ("kill -SEGV $$", "crashed"),
            ("sleep 60", "time"),
            ("echo ';; Problem unsolvable!'", "unsolvable"),
        ]:
            script.write_text(text)
            node.assert_fails(word)

    def test_every_kind_of_condition_counts(self, system):
        node = system(example=ERRANDS).start().load()
        node.base.update("(blocked yard)")
        node.assert_fails("blocked yard")
        node.base.update("(not (blocked yard))")
        node.base.functions[("charge",)] = 39.0
        node.assert_fails("charge")
        assert node.actions.commands == []
        node.base.functions[("charge",)] = 40.0
        node.actions.hold("driveto")
        run = node.dispatch()
        node.until_started("driveto")
        node.base.update("(not (lit))")
        node.assert_fails(future=run)
        assert "(lit)" in node.statuses[-1].failed[0].reason

    @pytest.mark.parametrize("writes_numbers", [False, True])
    def test_case_constants_instants_and_repeats(self, system, writes_numbers):
        node = system(example=ERRANDS)
        node.base.update("(not (blocked home))")
        node.base.goals = [(("seen", "hall"), True), (("seen", "yard"), True)]
        node.start(never_skip="DriveTo")
        route = ["Home Hall", "Hall Home", "Home Hall", "Hall Yard"]
        plan = [f"{11 * i}: (DriveTo {way}) [10]" for i, way in enumerate(route)]
        plan += ["10.5: (Inspect Hall) [0]", "43.5: (Inspect Yard) [0]"]
        # The route uses the whole charge, so an effect that counted twice would end it.
        node.base.functions[("charge",)] = 40.0
        if writes_numbers:
            write = node.base.update_array

            def write_with_numbers(literals):
                if any(atom[0] == "at" and holds for atom, holds in literals):
                    node.base.functions[("charge",)] -= 10
                write(literals)

            node.base.update_array = write_with_numbers
        node.load("\n".join(plan), form=String)
        inspect = node.actions.hold("inspect")
        run = node.dispatch()
        node.until_started("inspect")
        node.let_it_read()
        assert node.actions.started == ["(driveto home hall)", "(inspect hall)"]
        inspect.set()
        node.assert_achieves(run)
        assert node.started("driveto") == [f"(driveto {way.lower()})" for way in route]

    def test_an_empty_plan_succeeds_where_the_goal_holds(self, system):
        node = system().start().load("")
        node.assert_fails("delivered wp1")
        node.base.update("(delivered wp1)")
        node.assert_achieves()
        assert node.actions.commands == []
