"""An executor that is killed, and another that takes up its journal."""

import signal
import time

import pytest
from bringup import INSPECT, LIGHT, MOVE_AB, MOVE_BC, only_2
from lifecycle_msgs.srv import GetState
from performers import Message
from plansys2_msgs.msg import ActionExecutionInfo as Info
from rig import CHANCE, ros_arguments

# These do not depend on the wire format.
pytestmark = only_2


def kill(system):
    assert system.stop(signal.SIGKILL) == -signal.SIGKILL


def restart(system, **parameters):
    """The killed executor's endpoints linger, so only answers show that the new one listens."""

    def answers():
        reply = system.request("get_state", GetState)
        time.sleep(CHANCE)
        return reply.done()

    reads = system.experts.reads
    arguments = ros_arguments({"journal_path": "journal", **parameters})
    system.dispatcher = system.spawn("plansys2_executor", *arguments)
    system.wait(lambda: system.experts.reads > reads)
    system.until("interrupted")
    system.wait(answers)


@pytest.mark.parametrize("goal", ["", "(and (inspected b))"])
def test_the_same_plan_goes_on_and_the_running_step_is_heard_out(system, goal):
    light = system.performer("light")
    system.prompt_performers("light")
    system.start(goal=goal, journal_path="journal")
    system.execute(MOVE_AB, LIGHT, INSPECT)
    system.running(light, LIGHT)
    system.wait(lambda: "(robot_at r1 b)" in system.experts.facts)
    kill(system)

    restart(system)
    run = system.execute(MOVE_AB, LIGHT, INSPECT)
    system.until("dispatching")
    light.finish()
    assert run.outcome == "success"
    assert system.confirmed == [MOVE_AB, LIGHT, INSPECT]
    assert {"(lit b)", "(inspected b)"} <= system.experts.facts
    assert {run.step(step).status for step in (MOVE_AB, LIGHT, INSPECT)} == {Info.SUCCEEDED}


def test_a_step_that_ended_unheard_is_not_requested_again(system):
    move = system.performer("move")
    system.start(journal_path="journal")
    system.execute((0, MOVE_AB, 5), MOVE_BC)
    system.running(move, MOVE_AB)
    kill(system)
    move.finish()

    restart(system, policy="repair", undo_cancelled=True, overrun_timeout=2, overrun_fraction=0)
    run = system.execute((0, MOVE_AB, 5), MOVE_BC)
    assert run.outcome == "failure"
    assert "unknown outcome" in run.reason
    assert system.confirmed == [MOVE_AB]


def test_a_cancel_goes_out_once_the_performer_is_known(system):
    move = system.performer("move")
    system.start(journal_path="journal")
    system.execute(MOVE_AB, MOVE_BC)
    system.running(move, MOVE_AB)
    kill(system)

    restart(system)
    system.cancel()
    move.feedback(0.5, "on my way")
    system.wait(lambda: not move.active)
    assert system.hub.names(Message.CANCEL) == [move.name]
