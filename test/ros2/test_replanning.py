"""Replanning inside the node."""

import shutil
from pathlib import Path

import pytest
from rig import FAILED, GOTO_R0, GOTO_R1, UNLOAD


def fail_a_goto(rig):
    run = rig.dispatch()
    failing, other = rig.expect(GOTO_R0, GOTO_R1)
    rig.succeed_from_now()
    rig.answer(failing, FAILED)
    rig.succeed(other)
    return run


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(not (shutil.which("lpg") or shutil.which("popf")), reason="no planner")
def test_the_default_planner_replans_after_a_failure(rig):
    rig.start(max_replans=2)
    assert rig.achieved(fail_a_goto(rig))
    assert rig.until("goal_achieved").replans == 1
    assert {command.plan_id for command in rig.commands[2:]} == {1}
    assert len({command.action_id for command in rig.commands}) == len(rig.commands)
    assert rig.actions[-1] in (UNLOAD, UNLOAD.replace("r1", "r0"))


def test_a_planner_that_crashes_ends_the_run_with_its_words(rig):
    planner = rig.write("my planner.sh", "echo out of memory >&2; exit 7")
    rig.start(max_replans=1, planner_command=f"sh '{planner}' DOMAIN PROBLEM")
    assert not rig.achieved(fail_a_goto(rig))
    rig.until("replan_needed", "crashed", "out of memory")


@pytest.mark.parametrize("how", ["cancel", "stop"])
def test_the_planner_does_not_outlive_its_run(rig, how):
    pid = rig.folder / "pid"
    planner = rig.write("planner.sh", f"sleep 60 & echo $! > '{pid}'; wait")
    rig.start(max_replans=1, planner_command=f"sh '{planner}' DOMAIN PROBLEM")
    run = fail_a_goto(rig)
    rig.until("replanning")
    child = rig.wait(lambda: pid.exists() and pid.read_text().strip())
    getattr(rig, how)()
    assert not rig.achieved(run)
    rig.wait(lambda: not is_running(child))
