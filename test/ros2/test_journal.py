"""A node that is killed, and another that takes up its journal."""

import json
import os
import signal
import subprocess
import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from limber_msgs.srv import SetGoal
from rcl_interfaces.srv import ListParameters
from rig import (
    ACKNOWLEDGED,
    ASK,
    CHANCE,
    EXAMPLE,
    FOUND_ON,
    GOTO_R0,
    GOTO_R1,
    LOAD,
    PATIENCE,
    PLAN,
    RETURN,
    STEPS,
    SUCCEEDED,
    SWITCH_ON,
    UNLOAD,
    limber,
    ros_arguments,
)
from std_msgs.msg import String
from std_srvs.srv import Trigger

JOURNAL = {"journal_path": "journal"}


def kill(rig, once_recorded=""):
    """A result or an estimate is recorded a moment after it has been heard."""
    rig.wait(lambda: once_recorded in (rig.folder / "journal/journal.jsonl").read_text())
    assert rig.stop(signal.SIGKILL) == -signal.SIGKILL


def restart(rig, **parameters):
    """A killed node's endpoints linger, so their count does not say that the new one listens."""

    def listeners():
        found = rig.node.get_subscriptions_info_by_topic(f"{rig.name}/action_feedback")
        return {tuple(each.endpoint_gid) for each in found}

    def answers():
        reply = rig.request("list_parameters", ListParameters)
        time.sleep(CHANCE)
        return reply.done()

    dead = listeners()
    rig.start(**JOURNAL, **parameters)
    rig.wait(lambda: listeners() - dead)
    rig.wait(answers)


def refusal(rig, **parameters):
    arguments = ros_arguments({**EXAMPLE, **JOURNAL, **parameters})
    command = ["dispatcher_node", *arguments, "-r", f"__ns:={rig.space}/second"]
    ended = subprocess.run(
        command, cwd=rig.folder, capture_output=True, text=True, timeout=PATIENCE
    )
    assert ended.returncode == 2
    return ended.stderr


def test_a_restarted_node_has_all_back_and_waits_to_be_asked(rig):
    rig.start(**JOURNAL, dispatch_at_startup=True)
    r0, r1 = rig.expect(GOTO_R0, GOTO_R1)
    rig.succeed(r1)
    rig.estimate(FOUND_ON)
    rig.until_skipped(SWITCH_ON)
    assert rig.call("set_goal", SetGoal, goal="(and (loaded r1) (robot_at r1 wp1))").success
    rig.wait(lambda: rig.status.steps_done == 1)
    rig.call("pause_dispatch", Trigger)
    kill(rig)

    restart(rig, dispatch_at_startup=True, trace_path="second.jsonl")
    rig.until("interrupted", "1 of 7 steps done", f"of unknown outcome: {GOTO_R0}", "paused")
    rig.answer(r0, SUCCEEDED)
    rig.wait(lambda: rig.status.steps_done == 2)
    rig.expect_nothing(1.5)
    run = rig.dispatch()
    rig.until("paused")
    rig.call("resume_dispatch", Trigger)
    rig.perform(LOAD, RETURN)
    assert rig.achieved(run)
    assert len({command.action_id for command in rig.commands}) == 4
    assert rig.stop() == 0
    replayed = limber("replay", rig.folder / "second.jsonl")
    assert replayed.returncode == 0, replayed.stdout + replayed.stderr
    assert (
        limber("report", rig.folder / "second.jsonl", "-o", rig.folder / "r.html").returncode == 0
    )

    restart(rig, dispatch_at_startup=True, resume_at_startup=True)
    rig.until("goal_achieved")
    rig.expect_nothing(1.5)


def test_it_resumes_by_itself_and_keeps_to_simulated_time(rig):
    settings = {"use_sim_time": True, "resume_at_startup": True, "plan_path": ""}
    rig.start(**JOURNAL, **settings)
    rig.set_clock(5000)
    rig.publisher("planner_output", String, latched=True).publish(String(data=PLAN))
    rig.until("ready")
    rig.dispatch()
    rig.expect(GOTO_R0, GOTO_R1)
    kill(rig)

    next(timer for timer in rig.node.timers).cancel()
    restart(rig, **settings)
    rig.until("interrupted", "waiting for /clock")
    rig.set_clock(5010)
    next(timer for timer in rig.node.timers).reset()
    rig.until("dispatching")
    rig.estimate({"(robot_at r0 m0)": 1, "(robot_at r1 m0)": 1})
    rig.wait(lambda: rig.status.steps_done == 1)
    rig.expect_nothing()
    rig.set_clock(5014)
    rig.perform(SWITCH_ON, LOAD, RETURN, ASK, UNLOAD)
    rig.until("goal_achieved")
    assert f"{GOTO_R0} succeeded, as the state shows" in rig.log


def test_an_action_of_unknown_outcome_is_cancelled_at_its_time_out_and_not_sent_again(rig):
    settings = {"policy": "repair", "undo_cancelled": True, "use_sim_time": True}
    rig.start(**JOURNAL, **settings, dispatch_at_startup=True)
    rig.set_clock(1)
    r0, r1 = rig.expect(GOTO_R0, GOTO_R1)
    rig.answer(r0, ACKNOWLEDGED)
    rig.succeed(r1)
    kill(rig, f'{{"forget":{r1.action_id}}}')

    restart(rig, **settings)
    rig.set_clock(20)
    run = rig.dispatch()
    rig.until("dispatching")
    rig.set_clock(400)
    rig.expect_cancelled(r0)
    rig.set_clock(403)
    assert not rig.achieved(run)
    rig.until("replan_needed", "a restart may have missed its result")
    rig.expect_nothing()


def test_sigterm_cancels_the_actions_from_before(rig):
    rig.start(**JOURNAL, dispatch_at_startup=True)
    commands = rig.expect(GOTO_R0, GOTO_R1)
    kill(rig)
    restart(rig)
    rig.until("interrupted")
    rig.expect_nothing(1.5)
    assert rig.stop(signal.SIGTERM) == 0
    rig.expect_cancelled(*commands)


def test_a_journal_in_use_or_for_another_domain_is_refused_and_left_as_it_is(rig):
    rig.start(**JOURNAL)
    assert "another node is using it" in refusal(rig)
    assert rig.stop() == 0
    before = {path: path.read_bytes() for path in (rig.folder / "journal").iterdir()}
    other = EXAMPLE["domain_path"].read_text().replace("domain fetch", "domain carry")
    assert "for the domain `fetch`" in refusal(rig, domain_path=rig.write("other.pddl", other))
    assert {path: path.read_bytes() for path in (rig.folder / "journal").iterdir()} == before
    assert "must be a folder" in refusal(rig, journal_path="other.pddl")
    assert "needs `journal_path`" in refusal(rig, journal_path="", resume_at_startup=True)
    lines = before[rig.folder / "journal/journal.jsonl"].splitlines()
    assert [*map(json.loads, lines)][-1] == {"closed": True}


def spoil(rig, how):
    """The node writes its journal to this name first."""
    draft = rig.folder / "journal/journal.new"
    draft.parent.mkdir(exist_ok=True)
    if how == "stalled":
        os.mkfifo(draft)
    else:
        draft.symlink_to("/dev/full")
    return draft


@pytest.mark.parametrize("how", ["No space left", "stalled"])
def test_bad_storage_is_reported_and_stops_no_run_cancel_or_sigterm(rig, how):
    spoil(rig, how)
    diagnostics = rig.listen("/diagnostics", DiagnosticArray)
    rig.start(**JOURNAL)
    run = rig.dispatch()
    commands = rig.expect(GOTO_R0, GOTO_R1)
    rig.until("dispatching", "cannot be written", how)
    entries = lambda: (entry for array in diagnostics[:] for entry in array.status)  # noqa: E731
    assert rig.wait(lambda: [e for e in entries() if how in e.message])[0].level == b"\x01"
    rig.cancel()
    rig.expect_cancelled(*commands)
    assert not rig.achieved(run)
    assert rig.stop(signal.SIGTERM) == 0
    assert rig.log.count("cannot be written") == 1
    (rig.folder / "journal/journal.new").unlink()
    restart(rig)
    rig.until(None, "may lack the last commands")


def test_a_journal_that_was_behind_resumes_nothing_by_itself_and_uses_no_id_again(rig):
    rig.start(**JOURNAL, dispatch_at_startup=True)
    first = rig.expect(GOTO_R0, GOTO_R1)
    kill(rig)
    draft = spoil(rig, "stalled")
    restart(rig, resume_at_startup=True)
    rig.succeed(*first)
    rig.expect(SWITCH_ON)
    kill(rig)

    draft.unlink()
    restart(rig, resume_at_startup=True)
    rig.until("interrupted", "nothing starts by itself")
    rig.estimate({"(robot_at r0 m0)": 1, "(robot_at r1 m0)": 1, "(machine_on m0)": 1})
    rig.succeed(*first)
    rig.expect_nothing(1.5)
    rig.succeed_from_now()
    assert rig.achieved(rig.dispatch())
    assert sorted(rig.actions) == sorted(STEPS)
    assert len({command.action_id for command in rig.commands}) == len(STEPS)


def test_a_journal_catches_up_once_there_is_room_again(rig):
    draft = spoil(rig, "full")
    rig.start(**JOURNAL, dispatch_at_startup=True)
    commands = rig.expect(GOTO_R0, GOTO_R1)
    rig.until("dispatching", "cannot be written")
    draft.unlink()
    rig.wait(lambda: "cannot be written" not in rig.status.reason)
    rig.wait(lambda: not (rig.folder / "journal/journal.behind").exists())
    kill(rig)
    restart(rig, resume_at_startup=True)
    rig.succeed_from_now()
    rig.succeed(*commands)
    rig.until("goal_achieved")
    assert sorted(rig.actions) == sorted(STEPS)
