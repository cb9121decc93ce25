"""An action once something has gone wrong with it, on the tasks in `cases/`.

Settings are the node's defaults unless a test names them. Times are seconds into the run.
"""

import re
import shlex
import time
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rig import ACKNOWLEDGED, CHANCE, FAILED, SUCCEEDED, stamp
from std_srvs.srv import Trigger

CASES = Path(__file__).parent / "cases"
EPOCH = 100


def start(rig, case, **parameters):
    """Returns a function that sets simulated time, and waits until the node has it."""
    files = {"domain_path": "domain.pddl", "problem_path": "problem.pddl", "plan_path": "plan.txt"}
    paths = {name: CASES / case / file for name, file in files.items()}
    topic = f"{rig.space}/diagnostics"
    diagnostics = rig.listen(topic, DiagnosticArray)
    rig.start("-r", f"/diagnostics:={topic}", **{**paths, **parameters}, use_sim_time=True)

    def at(seconds):
        # What was published on other topics belongs to the time before.
        time.sleep(CHANCE)
        rig.set_clock(EPOCH + seconds)
        wanted = stamp(EPOCH + seconds)
        rig.wait(lambda: diagnostics and diagnostics[-1].header.stamp == wanted)

    at(0)
    return at


def begin(rig, *actions):
    """Expects these commands, and acknowledges them."""
    commands = rig.expect(*actions)
    for command in commands:
        rig.answer(command, ACKNOWLEDGED)
    time.sleep(CHANCE)
    return commands


def until_failed(rig, action):
    rig.wait(lambda: [step.action for step in rig.status.failed] == [action])


def test_a_steps_own_effect_may_be_seen_early(rig):
    at = start(rig, "own-effect-seen-early")
    run = rig.dispatch()
    (pick,) = begin(rig, "(pick)")
    at(9)
    rig.estimate({"(on_table)": 0})
    at(9.05)
    rig.answer(pick, SUCCEEDED)
    assert rig.achieved(run)
    assert rig.actions == ["(pick)"]


def test_the_success_of_a_step_that_was_given_up_on_counts(rig):
    at = start(rig, "success-dropped", policy="repair")
    run = rig.dispatch()
    dose, sweep = begin(rig, "(dose)", "(sweep)")
    at(3)
    rig.estimate({"(held)": 0})
    until_failed(rig, "(dose)")
    at(3.2)
    rig.estimate({"(held)": 1})
    at(10)
    rig.answer(dose, SUCCEEDED)
    at(20)
    rig.answer(sweep, SUCCEEDED)
    assert rig.achieved(run)
    assert sorted(rig.actions) == ["(dose)", "(sweep)"]


@pytest.mark.parametrize("cancel_timeout", [None, 5])
def test_nothing_starts_while_a_cancel_waits_or_has_yet_to_act(rig, cancel_timeout):
    given = {"cancel_timeout": cancel_timeout} if cancel_timeout else {}
    at = start(rig, "cancel-starved", never_skip=["cross"], **given)
    run = rig.dispatch()
    cross, a1, b1 = begin(rig, "(cross)", "(a1)", "(b1)")
    at(1)
    rig.estimate({"(clear)": 0})
    until_failed(rig, "(cross)")
    at(10)
    rig.answer(a1, SUCCEEDED)
    at(20)
    rig.expect_nothing()
    rig.answer(b1, SUCCEEDED)
    rig.expect_cancelled(cross)
    acted = 20 + (cancel_timeout or 2)
    at(acted - 0.25)
    rig.expect_nothing()
    at(acted)
    rig.succeed(*rig.expect("(a2)", "(b2)"))
    assert rig.achieved(run)


def test_a_robot_that_is_cancelled_on_its_way_is_not_believed_at_its_origin(rig):
    at = start(rig, "cancelled-robot-at-origin")
    run = rig.dispatch()
    (drive,) = begin(rig, "(go_a_b)")
    at(8)
    rig.estimate({"(clear)": 0})
    rig.expect_cancelled(drive)
    at(10)
    assert not rig.achieved(run)
    rig.estimate({"(clear)": 1})
    at(30)
    assert not rig.achieved(rig.dispatch())
    rig.until("replan_needed", "(at_a)")
    rig.expect_nothing()


@pytest.mark.parametrize("undo_cancelled", [False, True])
def test_a_success_that_crosses_its_cancel_counts_and_nothing_is_retried(rig, undo_cancelled):
    at = start(rig, "cancelled-robot-at-origin", policy="repair", undo_cancelled=undo_cancelled)
    run = rig.dispatch()
    (drive,) = begin(rig, "(go_a_b)")
    # The expected end, `overrun_timeout`, and `overrun_fraction` of the duration.
    at(10 + 300 + 4 * 10)
    rig.expect_cancelled(drive)
    at(351)
    rig.expect_nothing()
    assert not run.done()
    rig.answer(drive, SUCCEEDED)
    assert rig.achieved(run)
    rig.expect_nothing()


def test_a_cancelled_step_gives_its_lock_back(rig):
    at = start(rig, "cancel-keeps-lock")
    first = ["(go m hall den)", "(order_dusting den)", "(order_dusting loft)"]
    run = rig.dispatch()
    commands = begin(rig, *first)
    at(1)
    rig.cancel()
    rig.expect_cancelled(*commands)
    assert not rig.achieved(run)
    rig.estimate({"(in m hall)": 1})
    at(2)
    run = rig.dispatch()
    rig.until("dispatching")
    rig.expect_nothing()
    rig.succeed_from_now()
    # By now an action that ignored its cancel would have ended.
    at(12.5)
    assert rig.achieved(run)
    assert rig.actions.count("(go m hall den)") == 2


def test_a_performer_may_leave_once_nothing_is_left_to_start(rig):
    at = start(rig, "hold-blinds", wait_timeout=2)
    run = rig.dispatch()
    (cross,) = begin(rig, "(cross)")
    rig.leave()
    rig.until("held", "performer")
    time.sleep(2)
    at(10)
    rig.answer(cross, SUCCEEDED)
    assert rig.achieved(run)


def test_a_retry_that_has_no_performer_does_not_wait_for_ever(rig):
    start(rig, "hold-blinds", wait_timeout=2, policy="repair")
    run = rig.dispatch()
    (cross,) = begin(rig, "(cross)")
    rig.leave()
    rig.until("held", "performer")
    rig.answer(cross, FAILED)
    assert not rig.achieved(run)
    rig.until("aborted", "no performer for (cross)")


def test_conditions_are_watched_during_a_hold(rig):
    at = start(rig, "hold-blinds")
    run = rig.dispatch()
    begin(rig, "(cross)")
    rig.leave()
    rig.until("held", "performer")
    at(2)
    rig.estimate({"(clear)": 0})
    until_failed(rig, "(cross)")
    at(4)
    assert not rig.achieved(run)
    rig.until("replan_needed", "(clear)")


def test_a_pause_outlasts_its_run(rig):
    at = start(rig, "pause-forgotten", dispatch_on_arrival=True, never_skip=["two"])
    run = rig.dispatch()
    (one,) = begin(rig, "(one)")
    assert rig.call("pause_dispatch", Trigger).success
    rig.send_plan("0: (two) [5]")
    rig.wait(lambda: rig.status.plan_waiting)
    at(5)
    rig.answer(one, SUCCEEDED)
    assert rig.achieved(run)
    rig.until("paused")
    rig.expect_nothing()
    assert rig.call("resume_dispatch", Trigger).success
    rig.expect("(two)")


def test_between_runs_a_cancel_ends_a_pause_and_a_refused_call_does_not(rig):
    start(rig, "pause-forgotten", plan_path="")
    assert rig.call("pause_dispatch", Trigger).success
    assert not rig.achieved(rig.dispatch())
    rig.send_plan("0: (one) [5]")
    run = rig.dispatch()
    rig.until("paused")
    rig.cancel()
    assert not rig.achieved(run)
    assert rig.commands == []
    assert rig.call("pause_dispatch", Trigger).success
    rig.cancel()
    rig.dispatch()
    rig.expect("(one)")


def test_never_repeat_holds_for_a_second_call(rig):
    start(rig, "never-repeat-second-call", never_repeat=["dose"])
    run = rig.dispatch()
    rig.answer(*begin(rig, "(dose)"), FAILED)
    assert not rig.achieved(run)
    assert not rig.achieved(rig.dispatch())
    rig.until("replan_needed", "(dose) is in never_repeat", "achieved or changed")
    assert rig.actions == ["(dose)"]


def test_a_failed_steps_share_does_not_go_back_to_a_fluent_that_was_assigned_since(rig):
    # The problem that the planner is given shows the belief.
    planner = shlex.join(["sh", "-c", 'cp "$1" "$2"', "DOMAIN", "PROBLEM", f"{rig.folder}/posed"])
    at = start(rig, "revert-after-assign", max_replans=1, planner_command=planner)
    run = rig.dispatch()
    drive, swap = begin(rig, "(drive)", "(swap)")
    at(2)
    rig.answer(swap, SUCCEEDED)
    at(10)
    rig.answer(drive, FAILED)
    assert not rig.achieved(run)
    assert "(= (battery) 100)" in (rig.folder / "posed").read_text()


def test_two_steps_that_need_each_other_start_together(rig):
    start(rig, "joint-lift")
    run = rig.dispatch()
    rig.succeed(*begin(rig, "(left)", "(right)"))
    assert rig.achieved(run)


@pytest.mark.parametrize(
    ("domain", "problem", "plan"),
    [
        ("domain.pddl", "problem.pddl", "timed.plan"),
        ("domain.pddl", "problem.pddl", "untimed.plan"),
        ("chores.pddl", "chores-p.pddl", "chores.plan"),
        ("twice.pddl", "twice-p.pddl", "twice.plan"),
    ],
)
def test_steps_that_follow_each_other_in_the_plan_do_not_overlap(rig, domain, problem, plan):
    folder = CASES / "sequence-lost"
    rig.start(domain_path=folder / domain, problem_path=folder / problem, plan_path=folder / plan)
    run = rig.dispatch()
    steps = re.findall(r"\(.*\)", (folder / plan).read_text())
    for _ in steps:
        (command,) = rig.take(1)
        rig.expect_nothing()
        rig.succeed(command)
    assert rig.achieved(run)
    assert sorted(rig.actions) == sorted(steps)
