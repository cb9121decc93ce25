"""The goals of `~/dispatch_plan_action`, by the rules of ROS 2's action protocol."""

from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from rclpy.action import ActionClient
from rig import GOTO_R0, GOTO_R1
from rosplan_dispatch_msgs.action import NonBlockingDispatch

ACTION = "dispatch_plan_action"


def send_goal(rig):
    client = ActionClient(rig.node, NonBlockingDispatch, f"{rig.name}/{ACTION}")
    rig.wait(client.server_is_ready)
    return rig.result(client.send_goal_async(NonBlockingDispatch.Goal()))


def test_a_goal_is_stamped_in_simulated_time(rig):
    rig.start(use_sim_time=True)
    rig.set_clock(42)
    rig.dispatch()
    rig.expect(GOTO_R0, GOTO_R1)
    assert send_goal(rig).stamp.sec == 42


def test_a_goal_whose_run_a_service_cancels_passes_through_canceling(rig):
    rig.start()
    heard = rig.listen(f"{ACTION}/_action/status", GoalStatusArray, latched=True)
    send_goal(rig)
    rig.expect(GOTO_R0, GOTO_R1)
    rig.wait(lambda: heard)
    rig.cancel()
    rig.wait(lambda: heard[-1].status_list[0].status == GoalStatus.STATUS_CANCELED)
    assert [message.status_list[0].status for message in heard] == [
        GoalStatus.STATUS_EXECUTING,
        GoalStatus.STATUS_CANCELING,
        GoalStatus.STATUS_CANCELED,
    ]


def test_a_cancel_of_another_goal_spares_one_that_began_at_time_zero(rig):
    rig.start(use_sim_time=True)
    rig.set_clock(0)
    send_goal(rig)
    rig.expect(GOTO_R0, GOTO_R1)
    other = CancelGoal.Request().goal_info
    other.goal_id.uuid = [7] * 16
    answer = rig.call(f"{ACTION}/_action/cancel_goal", CancelGoal, goal_info=other)
    assert answer.return_code == CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID
    rig.expect_nothing()
