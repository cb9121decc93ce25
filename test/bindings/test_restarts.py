"""A node that is killed while a server works, and another that takes up its journal."""

import signal

from robots import GOTO, Server, start

JOURNAL = {"journal_path": "journal", "dispatch_at_startup": True, "resume_at_startup": True}


def restarted(rig, **parameters):
    server = Server(rig)
    start(rig, GOTO, **JOURNAL)
    server.take()
    rig.stop(signal.SIGKILL)
    start(rig, GOTO, **JOURNAL, **parameters)
    rig.wait(lambda: f"{GOTO} was sent to its server before the restart" in rig.log)
    return server


def test_the_state_settles_a_goal_from_before(rig):
    server = restarted(rig)
    rig.until("dispatching")
    rig.estimate({"(at r0 kitchen)": 1})
    rig.until("goal_achieved")
    assert len(server.goals) == 1


def test_a_goal_from_before_is_not_sent_again(rig):
    server = restarted(rig, policy="repair", overrun_timeout=1, overrun_fraction=0)
    rig.until("replan_needed", "unknown outcome")
    assert len(server.goals) == 1
