"""Performers that are fast, confused, absent or gone."""

import signal
import sys

import relay
from diagnostic_msgs.msg import KeyValue
from rig import (
    ACKNOWLEDGED,
    FAILED,
    GOTO_R0,
    GOTO_R1,
    LOAD,
    ROOT,
    STEPS,
    SUCCEEDED,
    SWITCH_ON,
)
from rosplan_dispatch_msgs.msg import ActionDispatch, ActionFeedback


def test_300_actions_that_finish_at_once(rig):
    rig.start(**relay.fan(rig.folder, 300))
    run = rig.dispatch()
    commands = rig.take(300)
    assert len(set(rig.actions)) == 300
    # They pile up while the node is frozen, and so reach it in one burst.
    rig.dispatcher.send_signal(signal.SIGSTOP)
    rig.succeed(*reversed(commands))
    rig.dispatcher.send_signal(signal.SIGCONT)
    assert rig.achieved(run)
    assert rig.until("goal_achieved").steps_done == 300
    rig.expect_nothing()


def test_a_failure_keeps_its_performers_words(rig):
    rig.start()
    rig.dispatch()
    first, _ = rig.expect(GOTO_R0, GOTO_R1)
    words = [KeyValue(key="error", value="door\nblocked")]
    rig.publish(
        "action_feedback",
        ActionFeedback(action_id=first.action_id, status=FAILED, information=words),
    )
    assert "(error: door blocked)" in rig.until("blocked").failed[0].reason


def test_duplicate_unknown_late_and_out_of_order_feedback_changes_nothing(rig):
    # Else the switch would wait for the other drive, with which it shares the machine.
    rig.start(resource_types=["robot"])
    run = rig.dispatch()
    first, second = rig.expect(GOTO_R0, GOTO_R1)
    for unknown in -1, 2, 3, 999, 2**31 - 1:
        rig.answer(ActionDispatch(action_id=unknown), SUCCEEDED, FAILED)
    rig.answer(first, 77)
    rig.expect_nothing()
    # No acknowledgement comes before this success.
    rig.answer(first, SUCCEEDED, SUCCEEDED, ACKNOWLEDGED, FAILED)
    (switch_on,) = rig.expect(SWITCH_ON)
    rig.answer(second, ACKNOWLEDGED, ACKNOWLEDGED, SUCCEEDED)
    rig.answer(first, SUCCEEDED)
    rig.expect_nothing()
    rig.succeed(switch_on)
    (load,) = rig.expect(LOAD)
    rig.succeed_from_now()
    rig.succeed(load)
    assert rig.achieved(run)
    assert sorted(rig.actions) == sorted(STEPS)
    assert "77 is not a status" in rig.log


def test_with_no_performer_the_action_is_named_and_a_late_one_hears_nothing_old(rig):
    rig.start(performer=False, wait_timeout=1.5)
    assert not rig.achieved(rig.dispatch())
    rig.until("aborted", "no performer", GOTO_R0)
    rig.join()
    rig.expect_nothing(1)
    rig.succeed_from_now()
    assert rig.achieved(rig.dispatch())
    assert sorted(rig.actions) == sorted(STEPS)


def test_a_run_waits_for_a_performer_that_is_starting(rig):
    rig.start(performer=False)
    run = rig.dispatch()
    rig.until("held", "performer")
    rig.succeed_from_now()
    rig.join()
    assert rig.achieved(run)


def test_a_performer_that_never_answers_times_out_and_the_next_run_is_clean(rig):
    rig.start(**relay.chain(rig.folder, 2), silence_timeout=1)
    run = rig.dispatch()
    (unanswered,) = rig.expect("(pass s0 s1)")
    assert not rig.achieved(run)
    (failed,) = rig.until("replan_needed").failed
    assert failed.action == "(pass s0 s1)"
    assert "(pass s0 s1)" in rig.status.reason
    rig.expect_cancelled(unanswered)
    run = rig.dispatch()
    (again,) = rig.expect("(pass s0 s1)")
    rig.succeed(unanswered)
    rig.expect_nothing()
    rig.succeed(again)
    rig.perform("(pass s1 s2)")
    assert rig.achieved(run)


def test_a_performer_that_dies_mid_action_times_out_and_restarts_clean(rig):
    def performer(speed):
        script = ROOT / "examples/trial/performer.py"
        return rig.spawn(sys.executable, script, "--ros-args", "-p", f"speed:={speed}")

    dying = performer(0.001)
    rig.start(**relay.chain(rig.folder, 2), performer=False, overrun_timeout=2, overrun_fraction=0)
    run = rig.dispatch()
    rig.wait(lambda: "starting (pass s0 s1)" in rig.log)
    dying.kill()
    performer(100.0)
    assert not rig.achieved(run)
    assert [step.action for step in rig.until("replan_needed").failed] == ["(pass s0 s1)"]
    assert "(pass s0 s1)" in rig.status.reason
    rig.wait(lambda: rig.log.count("ready to perform") == 2)
    rig.expect_nothing(1.5)
    assert rig.log.count("starting (pass") == 1
    assert rig.achieved(rig.dispatch())
    assert rig.log.count("starting (pass") == 3


def test_a_run_is_held_while_its_performer_is_away(rig):
    rig.start()
    run = rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    rig.leave()
    rig.until("held", "performer")
    rig.succeed(*gotos)
    rig.wait(lambda: rig.status.steps_done == 2)
    rig.succeed_from_now()
    rig.join()
    assert rig.achieved(run)
    assert sorted(rig.actions) == sorted(STEPS)
