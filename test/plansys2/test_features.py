"""limber's estimates, status, trace and settings, behind PlanSys2's interface."""

import signal
import time

from bringup import INSPECT, LIGHT, MOVE_AB, MOVE_BC, only_2
from plansys2_msgs.msg import ActionExecutionInfo as Info
from rig import CHANCE, PATIENCE, limber, ros_arguments
from std_srvs.srv import Trigger

# These do not depend on the wire format.
pytestmark = only_2

ERRAND = MOVE_AB, LIGHT, INSPECT
INSPECTED = "(and (inspected b))"


def test_an_estimate_skips_a_step_and_the_trace_replays(system):
    trace = system.folder / "trace.jsonl"
    move = system.performer("move")
    system.prompt_performers("move")
    system.start(goal=INSPECTED, trace_path=trace)
    run = system.execute(*ERRAND)
    system.running(move, MOVE_AB)
    system.wait(lambda: [step.action for step in system.status.running] == [MOVE_AB])
    assert system.status.state == "dispatching"
    system.estimate({"(lit b)": 1})
    system.wait(lambda: not any(LIGHT in node for node in system.status.order))
    move.finish()
    assert run.outcome == "success"
    assert system.confirmed == [MOVE_AB, INSPECT]
    system.until("goal_achieved")

    assert system.stop() == 0
    replay = limber("replay", trace)
    assert replay.returncode == 0, replay.stderr


def test_a_pause_holds_the_next_step(system):
    move = system.performer("move")
    system.start()
    run = system.execute(MOVE_AB, MOVE_BC)
    system.running(move, MOVE_AB)
    assert system.call("pause_dispatch", Trigger).success
    move.finish()
    system.confirms_no_more(MOVE_AB)
    assert system.call("resume_dispatch", Trigger).success
    system.complete(move, MOVE_BC)
    assert run.outcome == "success"


def test_never_skip(system):
    system.prompt_performers()
    system.experts.facts.add("(lit b)")
    system.start(goal=INSPECTED, never_skip=["light"])
    assert system.execute(*ERRAND).outcome == "success"
    assert system.confirmed == list(ERRAND)


def test_undo_cancelled(system):
    move = system.performer("move")
    system.start(undo_cancelled=True)
    run = system.execute(MOVE_AB)
    system.running(move, MOVE_AB)
    run.cancel()
    assert run.outcome == "cancelled"
    assert system.experts.places("r1") == ["a"]


def test_repair_tries_a_failed_step_again(system):
    move = system.performer("move")
    system.start(goal="(and (robot_at r1 b))", policy="repair")
    run = system.execute(MOVE_AB)
    system.running(move, MOVE_AB)
    move.finish(False, "wheel stuck", completion=0.3)
    system.complete(move, MOVE_AB)
    assert run.outcome == "success"
    assert run.step(MOVE_AB).status == Info.SUCCEEDED
    assert system.experts.values["(distance)"] == 1


def test_a_replan_goes_round_a_closed_way(system):
    detour = "(move r1 b d)", "(move r1 d c)"
    answer = system.write("answer.txt", f"0: {detour[0]} [5]\n5.001: {detour[1]} [5]\n")
    move = system.performer("move")
    system.start(
        goal="(and (robot_at r1 c))",
        max_replans=1,
        replan_while_running=False,
        planner_command=f"sh -c 'cat {answer}' DOMAIN PROBLEM",
    )
    run = system.execute(MOVE_AB, MOVE_BC)
    system.running(move, MOVE_AB)
    system.change(remove=["(connected b c)"])
    time.sleep(CHANCE)
    system.complete(move, MOVE_AB, *detour)
    assert run.outcome == "success"
    assert [run.step(step).status for step in detour] == [Info.SUCCEEDED] * 2
    assert system.experts.places("r1") == ["c"]


def test_a_misspelt_setting_stops_the_start_up(system):
    executor = system.spawn("plansys2_executor", *ros_arguments({"max_replan": 1}))
    assert executor.wait(PATIENCE) == 2
    assert "max_replans" in system.log


def test_after_a_crash_the_journal_keeps_a_move_from_being_sent_twice(system):
    settings = {"goal": "(and (robot_at r1 c))", "journal_path": system.folder / "journal"}
    move = system.performer("move")
    system.start(**settings)
    system.execute((0, MOVE_AB, 60), MOVE_BC)
    system.running(move, MOVE_AB)
    system.stop(signal.SIGKILL)

    system.launch(journal_path=settings["journal_path"])
    system.wait(lambda: system.reported)
    system.until("interrupted")
    run = system.execute((0, MOVE_AB, 60), MOVE_BC)
    # Until the new node is discovered, what the performer says is lost.
    system.wait(lambda: move.feedback(0.5, "half way") or run.progress(MOVE_AB).completion == 0.5)
    system.complete(move, MOVE_AB, MOVE_BC)
    assert run.outcome == "success"
    assert move.started == [MOVE_AB, MOVE_BC]
    assert system.experts.places("r1") == ["c"]
