"""The lifecycle, the action, and the executor's other topics and services."""

import time

from bringup import INSPECT, LIGHT, MOVE_AB, MOVE_BC, only_2, only_3, plan
from experts import tree_text
from lifecycle_msgs.msg import State, Transition
from performers import Message
from plansys2_msgs.msg import ActionExecutionInfo as Info
from plansys2_msgs.msg import Plan
from plansys2_msgs.srv import GetOrderedSubGoals, GetPlan
from std_msgs.msg import String


def test_the_lifecycle_needs_no_expert(system):
    system.launch()
    assert system.lifecycle_state() == State.PRIMARY_STATE_UNCONFIGURED
    assert not system.transition(Transition.TRANSITION_ACTIVATE)
    for transition, state in [
        (Transition.TRANSITION_CONFIGURE, State.PRIMARY_STATE_INACTIVE),
        (Transition.TRANSITION_ACTIVATE, State.PRIMARY_STATE_ACTIVE),
        (Transition.TRANSITION_DEACTIVATE, State.PRIMARY_STATE_INACTIVE),
        (Transition.TRANSITION_CLEANUP, State.PRIMARY_STATE_UNCONFIGURED),
    ]:
        assert system.transition(transition)
        assert system.lifecycle_state() == state


def test_a_goal_is_accepted_before_anything_is_configured(system):
    system.prompt_performers()
    system.launch()
    run = system.execute(MOVE_AB)
    system.confirms_no_more()
    system.experts.configured = True
    assert run.outcome == "success"
    assert system.confirmed == [MOVE_AB]


def test_the_stock_parameters_are_accepted(system):
    """Also the builder that PlanSys2 has disabled."""
    parameters = system.write(
        "plansys2_params.yaml",
        """
        /**/planner:
          ros__parameters: {plan_solver_plugins: [POPF]}
        /**/executor:
          ros__parameters:
            bt_builder_plugin: STNBTBuilder
            enable_dotgraph_legend: false
            action_timeouts: {actions: [move], move: {duration_overrun_percentage: 20.0}}
        """.replace("\n        ", "\n"),
    )
    trees = {f"default_{part}action_bt_xml_filename": "bt.xml" for part in ("", "start_", "end_")}
    system.prompt_performers()
    system.start("--params-file", parameters, **trees)
    assert system.execute(MOVE_AB).outcome == "success"
    assert "action_timeouts" in system.log


def test_feedback_and_the_result_list_every_step(system):
    move = system.performer("move")
    system.prompt_performers("move")
    system.start(goal="(and (inspected b))")
    run = system.execute((0, MOVE_AB, 5), (5.0019, LIGHT, 5), (10.5, INSPECT, 5))
    system.running(move, MOVE_AB)
    move.feedback(0.5, "half way")
    system.wait(lambda: run.progress(MOVE_AB).completion == 0.5)

    moving = run.progress(MOVE_AB)
    assert (moving.status, moving.message_status) == (Info.EXECUTING, "half way")
    assert (moving.action, moving.arguments) == ("move", ["r1", "a", "b"])
    assert moving.duration.sec == 5
    assert abs(moving.start_stamp.sec - time.time()) < 60
    assert run.progress(INSPECT).status == Info.NOT_EXECUTED
    # Clients poll, so it repeats while nothing changes.
    count = len(run.feedback)
    system.wait(lambda: len(run.feedback) > count + 3)

    move.finish(status="arrived")
    assert run.outcome == "success"
    infos = run.result.action_execution_status
    names = [f"{INSPECT}:10500", f"{LIGHT}:5001", f"{MOVE_AB}:0", ":0"]
    assert [info.action_full_name for info in infos] == names
    assert {info.status for info in infos} == {Info.SUCCEEDED}
    assert run.step(MOVE_AB).message_status == "arrived"


def test_viewers_follow_the_run(system):
    infos = system.listen(f"{system.space}/action_execution_info", Info)
    graphs = system.listen(f"{system.space}/dot_graph", String)
    move = system.performer("move")
    system.start()
    run = system.execute(MOVE_AB, MOVE_BC)
    system.running(move, MOVE_AB)

    plans = system.listen(f"{system.space}/executing_plan", Plan, latched=True)
    assert [item.action for item in system.wait(lambda: plans)[-1].items] == [MOVE_AB, MOVE_BC]
    expected = {("b", Info.EXECUTING), ("c", Info.NOT_EXECUTED)}
    system.wait(lambda: expected <= {(i.arguments[-1], i.status) for i in infos if i.arguments})
    assert system.wait(lambda: graphs)[-1].data.startswith("digraph")
    assert "move r1 b c" in graphs[-1].data

    system.complete(move, MOVE_AB, MOVE_BC)
    assert run.outcome == "success"
    assert system.execute("(fly r1)").refused
    system.wait(lambda: not plans[-1].items)


def test_the_plan_and_the_order_of_its_goals(system):
    move = system.performer("move")
    system.prompt_performers("move")
    system.start(goal="(and (inspected b) (robot_at r1 b) (dry a))")
    assert not system.call("get_plan", GetPlan).success
    assert not system.call("get_ordered_sub_goals", GetOrderedSubGoals).success

    run = system.execute(MOVE_AB, LIGHT, INSPECT)
    system.running(move, MOVE_AB)
    reply = system.call("get_plan", GetPlan)
    assert reply.success
    assert [item.action for item in reply.plan.items] == [MOVE_AB, LIGHT, INSPECT]
    times = [item.time for item in plan(MOVE_AB, LIGHT, INSPECT).items]
    assert all(abs(i.time - t) < 1e-4 for i, t in zip(reply.plan.items, times, strict=True))
    reply = system.call("get_ordered_sub_goals", GetOrderedSubGoals)
    assert reply.success
    goals = ["(and (dry a))", "(and (robot_at r1 b))", "(and (inspected b))"]
    assert [tree_text(goal) for goal in reply.sub_goals] == goals
    move.finish()
    assert run.outcome == "success"


@only_2
def test_the_last_plan_stays_known(system):
    system.prompt_performers()
    system.start()
    assert system.execute(MOVE_AB).outcome == "success"
    assert [item.action for item in system.call("get_plan", GetPlan).plan.items] == [MOVE_AB]


@only_3
def test_the_remaining_plan_shrinks(system):
    remaining = system.listen(f"{system.space}/remaining_plan", Plan)
    move = system.performer("move")
    system.start()
    run = system.execute(MOVE_AB, MOVE_BC)
    system.complete(move, MOVE_AB)
    system.running(move, MOVE_BC)
    system.wait(lambda: remaining and [item.action for item in remaining[-1].items] == [MOVE_BC])
    reply = system.call("get_remaining_plan", GetPlan)
    assert [item.action for item in reply.plan.items] == [MOVE_BC]
    move.finish()
    assert run.outcome == "success"


def test_a_cancel_stops_every_performer_and_the_next_plan_runs(system):
    move, light = system.performer("move"), system.performer("light")
    system.start()
    run = system.execute((0, MOVE_AB, 5), (0, "(light c)", 5), MOVE_BC)
    system.running(move, MOVE_AB)
    system.running(light, "(light c)")
    run.cancel()
    assert run.outcome == "cancelled"
    system.wait(lambda: not move.active and not light.active)
    assert run.step(MOVE_AB).status == Info.CANCELLED
    assert run.step(MOVE_BC).status == Info.NOT_EXECUTED

    system.change(add=["(robot_at r1 a)"])
    run = system.execute(MOVE_AB)
    system.complete(move, MOVE_AB)
    assert run.outcome == "success"


@only_2
def test_a_second_goal_fails_and_the_first_goes_on(system):
    move = system.performer("move")
    system.prompt_performers("move")
    system.start()
    first = system.execute(MOVE_AB)
    system.running(move, MOVE_AB)
    assert system.execute("(light c)").outcome == "failure"
    assert [item.action for item in system.call("get_plan", GetPlan).plan.items] == [MOVE_AB]
    move.finish()
    assert first.outcome == "success"
    system.confirms_no_more(MOVE_AB)


@only_3
def test_a_new_goal_takes_over_the_run(system):
    move, light = system.performer("move"), system.performer("light")
    system.start()
    first = system.execute((0, MOVE_AB, 5), (0, "(light c)", 5), MOVE_BC)
    system.running(move, MOVE_AB)
    system.running(light, "(light c)")

    second = system.execute(MOVE_AB, "(move r1 b d)")
    assert first.outcome == "preempted"
    system.wait(lambda: not light.active)
    system.wait(lambda: second.progress(MOVE_AB).status == Info.EXECUTING)
    system.complete(move, MOVE_AB, "(move r1 b d)")
    assert second.outcome == "success"
    assert move.started == [MOVE_AB, "(move r1 b d)"]
    assert system.hub.names(Message.CANCEL) == [light.name]
    assert system.experts.places("r1") == ["d"]


@only_3
def test_a_new_goal_may_come_with_a_new_goal_in_the_expert(system):
    move = system.performer("move")
    system.prompt_performers("move")
    system.start(goal="(and (robot_at r1 c))")
    first = system.execute(MOVE_AB, MOVE_BC)
    system.running(move, MOVE_AB)
    system.experts.goal = "(and (inspected b))"
    system.change()
    second = system.execute(MOVE_AB, LIGHT, INSPECT)
    assert first.outcome == "preempted"
    move.finish()
    assert second.outcome == "success"
    assert system.confirmed == [MOVE_AB, LIGHT, INSPECT]


@only_3
def test_a_bad_new_goal_stops_the_run(system):
    """PlanSys2's client has dropped the old goal's handle, so nobody else could."""
    move = system.performer("move")
    system.start()
    first = system.execute(MOVE_AB)
    system.running(move, MOVE_AB)
    assert system.execute("(fly r1)").refused
    assert first.outcome == "preempted"
    system.wait(lambda: not move.active)


def test_shutting_down_stops_the_performers(system):
    move = system.performer("move")
    system.start()
    system.execute(MOVE_AB)
    system.running(move, MOVE_AB)
    assert system.stop() == 0
    system.wait(lambda: not move.active)
