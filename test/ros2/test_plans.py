"""How plans come in, and when they start."""

import signal

import pytest
from diagnostic_msgs.msg import KeyValue
from rig import GOTO_R0, GOTO_R1, PLAN, STEPS
from rosplan_dispatch_msgs.msg import ActionDispatch, CompletePlan, EsterelPlan, EsterelPlanNode
from std_msgs.msg import String


def plan_actions():
    for number, (line, step) in enumerate(zip(PLAN.splitlines(), STEPS, strict=True)):
        name, *arguments = step.strip("()").split()
        yield ActionDispatch(
            action_id=number,
            name=name,
            parameters=[KeyValue(value=argument) for argument in arguments],
            dispatch_time=float(line.split(":")[0]),
            duration=float(line.split("[")[1].rstrip("]")),
        )


def esterel_plan():
    nodes = [EsterelPlanNode(node_type=EsterelPlanNode.PLAN_START)]
    for action in plan_actions():
        for kind in EsterelPlanNode.ACTION_START, EsterelPlanNode.ACTION_END:
            nodes.append(EsterelPlanNode(node_type=kind, node_id=len(nodes), action=action))
    return EsterelPlan(nodes=nodes)


@pytest.mark.parametrize("latched", [False, True])
def test_a_plan_in_any_form_starts_on_arrival_once(rig, latched):
    topics = {"plan_topic": "a", "complete_plan_topic": "b", "planner_topic": "c"}
    rig.start(plan_path="", dispatch_on_arrival=True, **topics)
    rig.until("idle")
    text = String(data=f"Number of literals: 9\r\n; Plan found with metric 68.003\n{PLAN}")
    plans = {"a": esterel_plan(), "b": CompletePlan(plan=list(plan_actions())), "c": text}
    for topic, plan in plans.items():
        rig.publisher(topic, type(plan), latched, subscribers=1 + latched).publish(plan)
        gotos = rig.expect(GOTO_R0, GOTO_R1)
        assert rig.until("dispatching").steps_total == len(STEPS)
        rig.cancel()
        rig.expect_cancelled(*gotos)
        rig.expect_nothing()


def test_a_plan_waits_for_dispatch_plan_by_default(rig):
    rig.start(plan_path="")
    assert not rig.achieved(rig.dispatch())
    rig.until("idle", "there is no plan")
    rig.send_plan(PLAN)
    rig.until("ready")
    rig.expect_nothing()
    rig.succeed_from_now()
    assert rig.achieved(rig.dispatch())


def test_a_malformed_plan_is_refused_with_its_cause_and_the_next_one_runs(rig):
    rig.start(dispatch_on_arrival=True)
    for text, cause in [
        (PLAN.replace("switch_on", "swich_on"), "switch_on"),
        (PLAN.replace("wp0", "nowhere"), "nowhere"),
        (PLAN.replace("(goto r0 wp1 m0)", "(goto r0)"), "goto"),
        (PLAN[:-20], "cut"),
        (";; Problem unsolvable!", "refused a plan"),
        (PLAN[:-10], "cut"),
        ("(" * 100_000, "refused a plan"),
    ]:
        earlier = rig.status.reason
        rig.send_plan(text)
        rig.wait(lambda earlier=earlier: rig.status.reason != earlier)
        rig.until("idle", "refused a plan", cause)
    broken = esterel_plan()
    broken.nodes[1].action.duration = float("nan")
    rig.publish(f"{rig.space}/plan", broken)
    rig.until(None, "duration", "NaN")
    # The plan from the file is older than the refused ones, so it is not what was meant.
    assert not rig.achieved(rig.dispatch())
    assert rig.commands == []
    rig.succeed_from_now()
    rig.send_plan(PLAN)
    rig.until("goal_achieved")


def test_a_second_call_and_a_new_plan_leave_the_run_alone(rig):
    rig.start()
    run = rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    assert not rig.achieved(rig.dispatch())
    rig.until("dispatching", "already being dispatched")
    rig.send_plan("0: (ask_unload r0 m0) [5]")
    rig.wait(lambda: rig.status.plan_waiting)
    rig.succeed_from_now()
    rig.succeed(*gotos)
    assert rig.achieved(run)
    assert sorted(rig.actions) == sorted(STEPS)


def test_a_restarted_dispatcher_starts_nothing_unasked(rig):
    rig.start(dispatch_on_arrival=True)
    plans = rig.publisher("planner_output", String, latched=True, subscribers=2)
    plans.publish(String(data=PLAN))
    rig.expect(GOTO_R0, GOTO_R1)
    rig.stop(signal.SIGKILL)
    rig.start(dispatch_on_arrival=True)
    rig.until("ready", "latched plan")
    rig.expect_nothing(2)
    rig.dispatch()
    rig.expect(GOTO_R0, GOTO_R1)
