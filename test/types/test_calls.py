"""An rclpy client reaches an rclpy server through the peer's own server and client."""

import pytest
from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from peer import plain
from rclpy.action import ActionClient, ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from rig import qos
from test_msgs import service_fixtures, srv
from test_msgs.action import Fibonacci

REJECTED = -1
STUBBORN = 99


def relay(peer, kind, answer):
    node = peer.rig.node
    back = node.create_service(kind, f"back/{kind.__name__}", answer, qos_profile=qos())
    front = node.create_client(kind, f"front/{kind.__name__}", qos_profile=qos())
    peer.rig.wait(front.service_is_ready)
    # The peer's client may not have found the server yet.
    peer.rig.wait(lambda: is_answered(peer, front.call_async(kind.Request())))
    return front, back


def is_answered(peer, call):
    try:
        return peer.rig.wait(call.done, 5)
    except AssertionError:
        return False


@pytest.mark.parametrize("name", ["Arrays", "BasicTypes", "Empty"])
def test_a_service_carries_every_field(peer, name):
    heard, response = [], getattr(srv, name).Response()
    front, back = relay(peer, getattr(srv, name), lambda it, _: heard.append(it) or response)
    for request, response in service_fixtures.get_test_srv(name):
        assert plain(peer.rig.result(front.call_async(request))) == plain(response)
        assert plain(heard[-1]) == plain(request)
    peer.rig.node.destroy_service(back)


def test_a_burst_of_calls_gets_each_its_own_answer(peer):
    kind = srv.BasicTypes
    front, back = relay(peer, kind, lambda it, _: kind.Response(int32_value=-it.int32_value))
    calls = [front.call_async(kind.Request(int32_value=number)) for number in range(100)]
    assert [-peer.rig.result(call).int32_value for call in calls] == [*range(100)]
    peer.rig.node.destroy_service(back)


class Action:
    """Both of rclpy's ends. A goal runs until the test ends it."""

    def __init__(self, peer):
        self.rig, self.running = peer.rig, {}
        self.client = ActionClient(
            self.rig.node, Fibonacci, "front/fibonacci", feedback_sub_qos_profile=qos()
        )
        self.server = ActionServer(
            self.rig.node,
            Fibonacci,
            "back/fibonacci",
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=lambda goal: GoalResponse(1 if goal.order == REJECTED else 2),
            cancel_callback=lambda it: CancelResponse(1 if it.request.order == STUBBORN else 2),
            feedback_pub_qos_profile=qos(),
        )
        assert peer.hear() == {"available": True}
        self.rig.wait(self.client.server_is_ready)

    async def _execute(self, handle):
        handle.ended = Future(executor=self.rig.node.executor)
        self.running[handle.request.order] = handle
        return await handle.ended

    def send(self, order, **options):
        return self.rig.result(self.client.send_goal_async(Fibonacci.Goal(order=order), **options))

    def start(self, order, **options):
        front = self.send(order, **options)
        return front, self.rig.wait(lambda: self.running.pop(order, None))

    def end(self, front, back, how):
        """The status that reaches the client."""
        getattr(back, how)()
        back.ended.set_result(Fibonacci.Result(sequence=[back.request.order, 7]))
        answer = self.rig.result(front.get_result_async())
        assert list(answer.result.sequence) == [back.request.order, 7]
        return answer.status


@pytest.fixture(scope="module")
def action(peer):
    made = Action(peer)
    yield made
    made.server.destroy()
    assert peer.hear() == {"available": False}


def test_a_goal_is_rejected_or_ends_as_the_server_says(action):
    assert not action.send(REJECTED).accepted
    assert action.end(*action.start(1), "succeed") == GoalStatus.STATUS_SUCCEEDED
    assert action.end(*action.start(2), "abort") == GoalStatus.STATUS_ABORTED


def test_a_burst_of_feedback_reaches_its_own_goal(action):
    heard, others = [], []
    goal = action.start(1, feedback_callback=lambda it: heard.extend(it.feedback.sequence))
    other = action.start(2, feedback_callback=others.append)
    for number in range(200):
        goal[1].publish_feedback(Fibonacci.Feedback(sequence=[number]))
    action.rig.wait(lambda: heard == [*range(200)])
    assert others == []
    action.end(*goal, "succeed")
    action.end(*other, "succeed")


@pytest.mark.parametrize("how, status", [("canceled", 5), ("succeed", 4), ("abort", 6)])
def test_a_cancel_reaches_one_goal_which_may_end_in_any_way(peer, action, how, status):
    other, (front, back) = action.start(1), action.start(2)
    assert len(action.rig.result(front.cancel_goal_async()).goals_canceling) == 1
    assert peer.hear() == "CancelAccepted"
    assert back.is_cancel_requested and not other[1].is_cancel_requested
    assert action.end(front, back, how) == status
    late = action.rig.result(front.cancel_goal_async())
    assert late.return_code == CancelGoal.Response.ERROR_GOAL_TERMINATED
    action.end(*other, "succeed")


def test_a_refused_cancel_is_reported(peer, action):
    front, back = action.start(STUBBORN)
    front.cancel_goal_async()
    assert peer.hear() == "CancelRefused"
    assert action.end(front, back, "succeed") == GoalStatus.STATUS_SUCCEEDED


def test_a_cancel_that_names_no_goal_means_all(peer, action):
    goals = [action.start(1), action.start(2)]
    answer = action.rig.call(peer.name("front/fibonacci/_action/cancel_goal"), CancelGoal)
    assert len(answer.goals_canceling) == 2
    assert [peer.hear(), peer.hear()] == ["CancelAccepted"] * 2
    assert [action.end(*goal, "canceled") for goal in goals] == [GoalStatus.STATUS_CANCELED] * 2


def test_an_unknown_goal_has_no_result(peer, action):
    name = peer.name("front/fibonacci/_action/get_result")
    answer = action.rig.call(name, Fibonacci.Impl.GetResultService)
    assert answer.status == GoalStatus.STATUS_UNKNOWN
