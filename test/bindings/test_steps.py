"""Steps as goals and calls."""

import time

import pytest
from nav2_msgs.action import NavigateToPose
from rclpy.action import CancelResponse, GoalResponse
from rig import CHANCE
from robots import BINDINGS, GOTO, GOTO_R1, SWITCH_ON, WAVE, Server, Switch, failure, start


def test_names_and_fields_are_filled_in_and_data_stays_as_it_is(rig):
    r0, r1, switch = Server(rig), Server(rig, "r1/navigate_to_pose"), Switch(rig)
    start(rig, GOTO, GOTO_R1, SWITCH_ON)
    run = rig.dispatch()
    kitchen, hall = r0.take(), r1.take()
    pose = kitchen.request.pose.pose
    assert (pose.position.x, pose.position.y, pose.orientation.w) == (1.5, 2.0, 1.0)
    assert kitchen.request.behavior_tree == "kitchen in map"
    assert hall.request.pose.header.frame_id == "{?r}"
    assert hall.request.behavior_tree == "hall in {?r}"

    kitchen.publish_feedback(NavigateToPose.Feedback(distance_remaining=2.25))
    rig.wait(lambda: any("distance_remaining 2.25" in it.reason for it in rig.status.running))
    r0.end(kitchen)
    r1.end(hall)
    switch.reply(success=True)
    assert rig.achieved(run)
    assert [request.data for request in switch.requests] == [True]
    assert (r0.cancels, r1.cancels) == (0, 0)


def test_a_rejected_goal_fails(rig):
    Server(rig).accepts = False
    start(rig, GOTO)
    assert not rig.achieved(rig.dispatch())
    assert "r0/navigate_to_pose rejected the goal" in failure(rig)


@pytest.mark.parametrize("how, words", [("abort", "aborted the goal"), ("succeed", "no success")])
def test_a_failure_has_the_servers_cause(rig, how, words):
    server = Server(rig)
    success = "    success: {field: error_code, equals: 0}\n  switch_on:"
    start(rig, GOTO, bindings=BINDINGS.replace("  switch_on:", success))
    run = rig.dispatch()
    server.end(server.take(), how, error_code=104, error_msg="no path")
    assert not rig.achieved(run)
    assert f'{words}: error_code 104, error_msg "no path"' in failure(rig)


def test_a_reply_without_success_fails(rig):
    switch = Switch(rig)
    start(rig, SWITCH_ON)
    run = rig.dispatch()
    switch.reply(success=False, message="fuse blown")
    assert not rig.achieved(run)
    assert "fuse blown" in failure(rig)


def test_a_cancel_reaches_one_goal_of_a_server_while_all_else_goes_on(rig):
    server = Server(rig, "navigate_to_pose")
    rig.join()
    start(rig, GOTO, GOTO_R1, "(wave r-2)", bindings=BINDINGS.replace("{?r}/", ""))
    rig.dispatch()
    hall, kitchen = sorted([server.take(), server.take()], key=lambda it: it.request.behavior_tree)
    rig.expect("(wave r-2)")
    rig.estimate({"(clear kitchen)": 0})
    rig.wait(lambda: kitchen.is_cancel_requested)
    rig.expect_nothing()
    assert not hall.is_cancel_requested


def test_a_step_waits_until_the_cancel_before_it_is_confirmed(rig):
    server = Server(rig)
    start(rig, GOTO, cancel_timeout=0.1, cancel_singly=True)
    rig.dispatch()
    first = server.take()
    rig.wait(lambda: rig.status.running)
    rig.cancel()
    rig.wait(lambda: first.is_cancel_requested)
    run = rig.dispatch()
    # Longer than a performer would get.
    time.sleep(2)
    assert len(server.goals) == 1
    server.end(first, "canceled")
    server.end(server.take())
    assert rig.achieved(run)


def test_a_goal_that_refuses_its_cancel_and_a_call_still_count(rig):
    server, switch = Server(rig), Switch(rig)
    server.stops = False
    start(rig, GOTO, SWITCH_ON, cancel_timeout=0.1)
    rig.dispatch()
    goal = server.take()
    rig.wait(lambda: switch.requests)
    rig.cancel()
    rig.wait(lambda: server.cancels)
    run = rig.dispatch()
    server.end(goal)
    switch.reply(success=True)
    assert rig.achieved(run)
    assert (len(server.goals), len(switch.requests)) == (1, 1)


def test_shutdown_cancels_the_goal(rig):
    server = Server(rig)
    start(rig, GOTO)
    rig.dispatch()
    goal = server.take()
    goal.publish_feedback(NavigateToPose.Feedback())
    rig.wait(lambda: any("distance_remaining" in it.reason for it in rig.status.running))
    assert rig.stop() == 0
    rig.wait(lambda: goal.is_cancel_requested)


def test_shutdown_waits_to_cancel_a_goal_that_is_accepted_late(rig):
    server, asked = Server(rig), []

    def accept_late(goal):
        asked.append(goal)
        rig.wait(lambda: "stopping on SIGINT" in rig.log)
        time.sleep(CHANCE)
        return GoalResponse.ACCEPT

    server.server.register_goal_callback(accept_late)
    start(rig, GOTO, bindings=BINDINGS.replace("  switch_on:", "    max_silence: 0\n  switch_on:"))
    rig.dispatch()
    rig.wait(lambda: asked)
    assert rig.stop() == 0
    rig.wait(lambda: server.cancels)


def test_a_cancel_that_has_no_answer_is_named(rig):
    server = Server(rig)

    def answer_late(_):
        rig.wait(lambda: f"has not answered the cancel of {GOTO}" in rig.log)
        return CancelResponse.ACCEPT

    server.server.register_cancel_callback(answer_late)
    start(rig, GOTO, bindings=BINDINGS.replace("  switch_on:", "    max_silence: 0\n  switch_on:"))
    rig.dispatch()
    goal = server.take()
    rig.cancel()
    rig.wait(lambda: goal.is_cancel_requested)


def test_a_missing_server_or_performer_holds_only_its_own_steps(rig):
    r0 = Server(rig)
    start(rig, GOTO, SWITCH_ON, WAVE)
    run = rig.dispatch()
    r0.end(r0.take())
    rig.until(None, "no service m0/power", "action_dispatch has 0 subscribers")
    Switch(rig).reply(success=True)
    rig.wait(lambda: rig.status.steps_done == 2)
    rig.join()
    rig.perform(WAVE)
    assert rig.achieved(run)
    assert rig.actions == [WAVE]


def test_a_server_that_never_comes_ends_the_run_with_its_name(rig):
    start(rig, GOTO, wait_timeout=0.5)
    assert not rig.achieved(rig.dispatch())
    assert "action server r0/navigate_to_pose of type nav2_msgs" in rig.status.reason


@pytest.mark.parametrize(
    "step, words",
    [
        ("(goto r1 cellar)", "the object `cellar` has no `pose`"),
        ("(goto r-2 hall)", "`r-2` cannot be a part of a ROS name"),
    ],
)
def test_a_plan_that_cannot_be_sent_is_refused_before_anything_moves(rig, step, words):
    server = Server(rig)
    start(rig, GOTO, step)
    assert not rig.achieved(rig.dispatch())
    rig.until(None, step, words)
    time.sleep(CHANCE)
    assert server.goals == []
