"""Missions that ROSPlan's own dispatcher finishes, among peers with ROSPlan's quirks."""

import shlex
import time
from pathlib import Path

import pytest
from rosgraph_msgs.msg import Clock
from rosplan_dispatch_msgs.msg import CompletePlan
from std_srvs.srv import Empty
from swap import PLAN

LAMPS = Path(__file__).parent / "lamps"


def add_lamps(node, count):
    lamps = [f"l{number}" for number in range(count)]
    node.base.objects = [(lamp, "lamp") for lamp in lamps]
    node.base.update(*(f"(dark {lamp})" for lamp in lamps))
    return lamps


def with_burst(system, count=50):
    node = system(example=LAMPS, python=True)
    lamps = add_lamps(node, count)
    node.base.goals = [(("checked", lamp), True) for lamp in lamps]
    return node.start().load("\n".join(f"0: (check {lamp}) [1]" for lamp in lamps))


def with_tables(system, **parameters):
    """With more values than limber reads every time."""
    node = system(example=LAMPS)
    lamps = add_lamps(node, 33)
    for name in "length", "price":
        node.base.functions |= {(name, a, b): 5.0 for a in lamps for b in lamps}
    return node.start(knowledge_timeout=20, knowledge_max_age=20, **parameters).load()


class Quirks:
    def test_a_burst_reaches_an_interface_with_a_queue_of_10(self, system):
        node = with_burst(system)
        finish = node.actions.hold("check")
        run = node.dispatch()
        node.until_started("check", 50)
        finish.set()
        node.assert_achieves(run)
        assert len(node.actions.started) == 50

    def test_a_cancel_drops_what_is_left_of_a_burst(self, system):
        node = with_burst(system, 200)
        node.actions.silent.add("check")
        run = node.dispatch()
        node.wait(lambda: node.actions.commands)
        node.call("cancel_dispatch", Empty)
        assert node.verdict(run) == (False, False)
        node.wait(lambda: node.actions.cancels)
        sent = len(node.actions.commands)
        node.let_it_read(8)
        assert len(node.actions.commands) == sent < 200

    def test_a_fact_that_is_missing_from_single_reads_breaks_nothing(self, system):
        node = system(example=LAMPS).start().load()
        node.base.flickering.add(("power",))
        finish = node.actions.hold("check")
        run = node.dispatch()
        node.until_started("check")
        node.let_it_read(12)
        finish.set()
        node.assert_achieves(run)
        assert not any(status.failed for status in node.statuses)

    @pytest.mark.parametrize("lamp", ["l0", "l2"])
    def test_an_object_may_be_removed_once_its_steps_are_done(self, system, lamp):
        node = system(example=LAMPS)
        add_lamps(node, 3)
        node.base.functions[("length", "l1", "l2")] = 5.0
        node.base.goals = [(("checked", "l1"), True)]
        node.start(never_skip="wire").load(
            "0: (check l0) [1]\n1.1: (wire l0 l1) [1]\n2.2: (check l1) [1]\n3.3: (wire l1 l2) [1]"
        )
        node.actions.hold("check").set()
        wire = node.actions.hold("wire")
        run = node.dispatch()
        node.until_started("wire")
        node.base.remove_object(lamp)
        node.let_it_read(10)
        wire.set()
        if lamp == "l0":
            node.assert_achieves(run)
        else:
            node.assert_fails("l2", future=run)
        assert ("(wire l1 l2)" in node.actions.started) == (lamp == "l0")

    @pytest.mark.parametrize("moment", ["before the call", "during the run"])
    def test_a_standing_clock_uses_up_no_patience(self, ros, system, moment):
        parameters = ros.use_sim_time()
        publish = ros.publisher("/clock", Clock, latched=True)
        node = system(example=LAMPS)
        node.start(**parameters, knowledge_patience=1.5, knowledge_timeout=1.5).load()

        def tick():
            publish(Clock(clock=ros.stamp(time.time())))

        def until(condition):
            node.wait(lambda: tick() or condition())

        until(lambda: node.base.reads > 4)
        finish = node.actions.hold("check")
        if moment == "during the run":
            run = node.dispatch()
            until(lambda: node.actions.started)
        # The knowledge base's loop sleeps on ROS time.
        node.base.awake.clear()
        finish.set()
        if moment == "before the call":
            run = node.dispatch()
        node.until(None, "no answer")
        time.sleep(3)
        assert not run.done()
        node.base.awake.set()
        node.assert_achieves(run)

    def test_effects_with_constants_count_though_they_are_written_blank(self, system):
        node = system(example=LAMPS).start(policy="repair")
        node.load("0: (turn_red l1) [1]\n1.1: (turn_green l1) [1]\n2.2: (sign_off l1) [1]")
        node.assert_achieves()
        assert node.actions.started == ["(turn_red l1)", "(turn_green l1)", "(sign_off l1)"]
        assert {("shows", "l1", ""), ("tested", "")} < set(node.base.facts)

    def test_a_blank_item_that_is_removed_takes_its_fact_along(self, system):
        node = system(example=LAMPS).start()
        node.load("0: (turn_red l1) [1]\n1.1: (turn_green l1) [1]\n2.2: (sign_off l1) [1]")
        finish = node.actions.hold("turn_green")
        node.actions.sensed.add("tested")
        node.base.update("(tested red)")
        run = node.dispatch()
        node.until_started("turn_green")
        node.base.write([(("tested", ""), False)])
        node.until("blocked", "(tested red)")
        finish.set()
        node.assert_fails(future=run)
        assert node.started("sign_off") == []

    def test_large_functions_are_read_before_a_run_if_used_and_never_when_idle(self, system):
        node = with_tables(system)
        node.base.functions[("length", "l0", "l1")] = 11.0
        node.let_it_read()
        node.assert_fails("length")
        node.base.functions[("length", "l0", "l1")] = 5.0
        node.assert_achieves()
        node.let_it_read()
        asked = list(node.base.functions_asked)
        node.let_it_read(8)
        assert node.base.functions_asked == asked
        assert asked[0] == "" and set(asked[1:]) == {"length"}

    def test_a_large_function_is_followed_during_a_run(self, system):
        node = with_tables(system)
        finish = node.actions.hold("check")
        run = node.dispatch()
        node.until_started("check")
        node.base.functions[("length", "l0", "l1")] = 11.0
        node.until("blocked", "length")
        finish.set()
        node.assert_fails(future=run)

    def test_a_replan_gets_the_functions_that_were_left_out(self, system, tmp_path):
        files = [str(tmp_path / "posed.pddl"), str(LAMPS / "plan.txt")]
        planner = shlex.join(["sh", "-c", 'cp "$1" "$2"; cat "$3"', "DOMAIN", "PROBLEM", *files])
        node = with_tables(system, max_replans=1, planner_command=planner)
        node.base.functions[("price", "l7", "l8")] = 123.0
        node.send_plan("0: (check l0) [1]")
        node.wait(lambda: node.statuses[-1].steps_total == 1)
        node.assert_achieves()
        assert "(= (price l7 l8) 123)" in (tmp_path / "posed.pddl").read_text()

    def test_it_can_work_as_the_simple_dispatcher_does(self, system):
        node = system().start(overlap="never", policy="replan").load(form=CompletePlan)
        node.actions.failing.add("load_at_machine")
        node.assert_fails()
        failed = next(i for i, action in enumerate(PLAN) if "load_at_machine" in action)
        assert node.actions.started == PLAN[: failed + 1]
        assert max(len(status.running) for status in node.statuses) == 1
