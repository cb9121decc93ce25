"""What must go on working when limber stands in for ROSPlan's dispatcher, on either ROS."""

import pddl_text
import pytest
import yaml
from rosplan_dispatch_msgs.msg import ActionFeedback, CompletePlan, EsterelPlan
from std_msgs.msg import String
from std_srvs.srv import Empty
from system import RUNNING, corpus

PLAN = [pddl_text.show(step[1]) for step in pddl_text.steps((RUNNING / "plan.txt").read_text())]
SWITCHED_ON = ("(machine_on m0)", "(not (machine_off m0))")
SUCCESS = ActionFeedback.ACTION_SUCCEEDED_TO_GOAL_STATE


def without(actions, operator):
    return sorted(action for action in actions if not action[1:].startswith(operator))


class Swap:
    @pytest.mark.parametrize(
        ("name", "helped"),
        [
            ("paper-free.problem_w4_m3_g2", False),
            ("paper-free.problem_w4_m3_g2", True),
            ("paper-deadlines.problem_w6_m3_g3", False),
        ],
    )
    def test_a_real_esterel_plan_reaches_the_goal(self, ros, system, name, helped):
        folder, problem = name.split(".")
        node = system(example=corpus(folder), problem=f"{problem}.pddl").start()
        fields = next(yaml.safe_load_all(corpus(f"esterel/{name}.yaml").read_text()))
        node.publish(node.plan_topic, ros.message(EsterelPlan, fields))
        node.until("ready")
        for machine in range(3) if helped else ():
            node.base.update(
                f"(machine_on machine{machine})", f"(not (machine_off machine{machine}))"
            )
        node.assert_achieves()
        starts = [entry["action"] for entry in fields["nodes"] if entry["node_type"] == 0]
        assert bool(node.started("switch_machine_on")) != helped
        for command in node.actions.commands:
            planned = starts[command.action_id]
            assert command.name == planned["name"]
            assert [{"key": p.key, "value": p.value} for p in command.parameters] == planned[
                "parameters"
            ]
            assert command.duration == pytest.approx(planned["duration"])
        ids = [command.action_id for command in node.actions.commands]
        assert len(set(ids)) == len(ids)

    @pytest.mark.parametrize(("form", "python"), [(CompletePlan, True), (String, False)])
    def test_an_undisturbed_run_dispatches_each_step_once(self, system, form, python):
        node = system(python=python).start(policy="repair").load(form=form)
        node.assert_achieves()
        assert sorted(node.actions.started) == sorted(PLAN)
        assert not any(status.failed for status in node.statuses)

    def test_a_silent_update_just_before_a_success_gives_a_skip(self, system):
        node = system().start(knowledge_poll_period=30, knowledge_max_age=60).load()
        arrive = node.actions.hold("goto")
        run = node.dispatch()
        node.wait(lambda: not node.base.holds(("robot_at", "r0", "wp1")))
        node.base.update(*SWITCHED_ON)
        arrive.set()
        node.assert_achieves(run)
        assert sorted(node.actions.started) == without(PLAN, "switch_on")

    def test_an_estimate_overrides_the_knowledge_base_until_the_fact_changes(self, system):
        node = system().start().load()
        publish = node.estimator({"(accepting wp1)": 0.6})
        arrive = node.actions.hold("goto")
        run = node.dispatch()
        node.wait(lambda: publish() or node.statuses[-1].probability == pytest.approx(0.6))
        node.let_it_read()
        assert node.statuses[-1].probability == pytest.approx(0.6)
        for literal, probability in ("(not (accepting wp1))", 0), ("(accepting wp1)", 1):
            node.base.update(literal)
            node.wait(lambda expected=probability: node.statuses[-1].probability == expected)
        arrive.set()
        node.assert_achieves(run)

    def test_a_sensed_effect_is_waited_for(self, system):
        node = system().start(policy="repair", knowledge_settle=30).load()
        node.actions.sensed.add("machine_on")
        run = node.dispatch()
        node.until("held", "(machine_on m0)")
        assert node.started("load_at_machine") == []
        node.base.update("(machine_on m0)")
        node.assert_achieves(run)
        assert sorted(node.actions.started) == sorted(PLAN)

    def test_a_failure_ends_the_run_with_its_start_effects_in_place(self, system):
        node = system().start().load()
        node.actions.failing.add("switch_on")
        node.assert_fails()
        node.until("replan_needed")
        assert [step.action for step in node.statuses[-1].failed] == ["(switch_on r0 m0)"]
        node.assert_fails()
        assert len(node.started("switch_on")) == 1

    def test_a_deadline_is_read_from_timed_knowledge(self, ros, system):
        node = system().start().load()
        node.base.timed.append((ros.now() + 30, ("accepting", "wp1"), False))
        node.assert_fails("accepting wp1")
        assert node.actions.started == []
        node.base.timed = [(ros.now() + 300, ("accepting", "wp1"), False)]
        node.assert_achieves()

    def test_no_earlier_feedback_completes_a_step(self, system):
        node = system()
        node.actions.feedback(0, SUCCESS)
        node.start().load()
        arrive = node.actions.hold("goto")
        run = node.dispatch()
        node.until_started("goto", 2)
        node.let_it_read()
        assert len(node.statuses[-1].running) == 2

        node.call("cancel_dispatch", Empty)
        assert node.verdict(run) == (False, False)
        earlier = [command.action_id for command in node.actions.commands]
        node.wait(lambda: sorted(node.actions.cancels) == sorted(earlier))
        node.base.update("(robot_at r0 wp1)", "(robot_at r1 wp0)")
        node.send_plan()
        run = node.dispatch()
        node.until_started("goto", 4)
        for action_id in earlier:
            node.actions.feedback(action_id, SUCCESS)
        node.let_it_read()
        assert (len(node.statuses[-1].running), node.statuses[-1].steps_done) == (2, 0)
        # The new dispatch cleared the interfaces' flag, so the cancelled actions succeed too.
        arrive.set()
        node.assert_achieves(run)
        assert len(node.actions.started) == len(PLAN) + 2

    def test_a_plan_that_arrives_during_a_run_is_kept_for_the_next(self, system):
        node = system().start()
        node.assert_fails("no plan")
        node.load()
        arrive = node.actions.hold("goto")
        run = node.dispatch()
        node.until_started("goto")
        node.send_plan("0: (goto r0 m0 wp0) [9]")
        node.wait(lambda: node.statuses[-1].plan_waiting)
        assert node.verdict() == (False, False)
        arrive.set()
        node.assert_achieves(run)
        assert sorted(node.actions.started) == sorted(PLAN)
        node.base.goals = [(("robot_at", "r0", "wp0"), True)]
        node.assert_achieves()
        assert node.actions.started[len(PLAN) :] == ["(goto r0 m0 wp0)"]

    def test_the_action_gives_feedback_and_can_be_cancelled(self, ros, system):
        node = system(python=True).start().load()
        client = ros.action_client(f"{node.node}/dispatch_plan_action")
        switch = node.actions.hold("switch_on")
        goal = client()
        node.wait(lambda: [message.status for message in goal.feedback].count(1) == 3)
        assert node.wait(client().outcome) == ("aborted", False, False)
        goal.cancel()
        assert node.wait(goal.outcome) == ("cancelled", False, False)
        node.wait(lambda: node.actions.cancels == [node.actions.commands[-1].action_id])
        # The Python interfaces ignore a cancel, and finish.
        switch.set()
        node.wait(lambda: len(node.actions.ended) == 3)
        assert node.wait(client().outcome) == ("succeeded", True, True)
        assert sorted(node.actions.started) == sorted(PLAN)

    def test_a_missing_knowledge_base_is_named_and_then_found(self, system):
        node = system().start(base=False, knowledge_timeout=1.5)
        node.send_plan()
        node.assert_fails(node.base.name, "does not answer")
        assert node.actions.commands == []
        node.base.start()
        node.until("ready")
        node.assert_achieves()

    def test_a_frozen_knowledge_base_holds_the_run(self, system):
        node = system().start(knowledge_timeout=1.5).load()
        switch = node.actions.hold("switch_on")
        run = node.dispatch()
        node.until_started("switch_on")
        node.base.awake.clear()
        switch.set()
        node.until("held", node.base.name, "no answer in 1.5 s")
        assert node.started("load_at_machine") == []
        node.base.awake.set()
        node.assert_achieves(run)
        assert sorted(node.actions.started) == sorted(PLAN)

    @pytest.mark.parametrize("forgets", [False, True])
    def test_a_restarted_knowledge_base_repeats_no_step(self, system, forgets):
        node = system().start(policy="repair").load()
        load = node.actions.hold("load_at_machine")
        run = node.dispatch()
        node.wait(lambda: not node.base.holds(("empty", "r1")))
        node.base.stop()
        node.until("held", node.base.name)
        if forgets:
            node.base.load()
        node.base.start()
        node.until(*(("held", "restarted") if forgets else ("dispatching",)))
        load.set()
        if forgets:
            node.assert_fails("restarted", future=run)
        else:
            node.assert_achieves(run)
        assert sorted(node.actions.started) == sorted(PLAN[:4] if forgets else PLAN)
