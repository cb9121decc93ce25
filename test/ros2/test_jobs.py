"""Goals, problems and plans that change while the node runs."""

import subprocess
from pathlib import Path

import pytest
from limber_msgs.srv import SetGoal, SetProblem
from rig import EXAMPLE, FAILED, GOTO_R0, GOTO_R1, PATIENCE, PLAN, SWITCH_ON, limber, ros_arguments

ROUNDS = Path(__file__).parent / "cases/goal-fixed"
FILM_SHED, DRIVE, FILM_BARN = "(film tom shed)", "(drive tom shed barn)", "(film tom barn)"
BARN_PLAN = f"0: {DRIVE} [5]\n5.001: {FILM_BARN} [8]\n"
BOTH_PLAN = f"0: {FILM_SHED} [8]\n8.001: {DRIVE} [5]\n13.002: {FILM_BARN} [8]\n"
MILL_PLAN = "0: (drive ann gate mill) [5]\n5.001: (film ann mill) [8]\n"
MILL = """(define (problem mill) (:domain rounds) (:objects Ann - bot Gate Mill - spot)
  (:init (here Ann Gate)) (:goal (filmed Mill)))"""


def start(rig, **parameters):
    files = {"domain_path": "domain.pddl", "problem_path": "problem.pddl", "plan_path": "plan.txt"}
    rig.start(**{**{name: ROUNDS / file for name, file in files.items()}, **parameters})


def set_goal(rig, goal):
    assert rig.call("set_goal", SetGoal, goal=goal).success


def set_problem(rig, problem):
    assert rig.call("set_problem", SetProblem, problem=problem).success


@pytest.mark.parametrize("on_arrival", [False, True])
def test_a_plan_for_another_job_is_refused_until_its_goal_is_set(rig, on_arrival):
    start(rig, dispatch_on_arrival=on_arrival)
    run = rig.dispatch()
    rig.perform(FILM_SHED)
    assert rig.achieved(run)
    rig.send_plan(BARN_PLAN)
    if not on_arrival:
        rig.until("ready")
        assert not rig.achieved(rig.dispatch())
    rig.until("ready", "refused to dispatch", "~/set_goal")
    rig.wait(lambda: "~/set_goal" in rig.log)
    set_goal(rig, "(filmed barn)")
    rig.wait(lambda: "refused" not in rig.status.reason)
    rig.expect_nothing()
    run = rig.dispatch()
    rig.perform(DRIVE, FILM_BARN)
    assert rig.achieved(run)


def test_with_an_empty_goal_every_step_of_every_plan_runs(rig):
    start(rig, problem_path=ROUNDS / "empty-goal.pddl", dispatch_on_arrival=True)
    run = rig.dispatch()
    rig.perform(FILM_SHED)
    assert rig.achieved(run)
    rig.send_plan(BOTH_PLAN)
    rig.perform(FILM_SHED, DRIVE, FILM_BARN)
    rig.until("goal_achieved")


def test_bad_text_is_refused_with_its_cause_and_changes_nothing(rig):
    start(rig)
    run = rig.dispatch()
    (film,) = rig.expect(FILM_SHED)
    for goal, cause in [
        ("(filmed mill)", "mill"),
        ("(filmd barn)", "filmed"),
        ("(and", "("),
        ("", ""),
    ]:
        reply = rig.call("set_goal", SetGoal, goal=goal)
        assert not reply.success and reply.message and cause in reply.message, reply
    # The last is well formed, but lacks the objects of the plan in progress.
    for problem, cause in [
        ("(" * 100_000, ""),
        (MILL.replace("here", "her"), "her"),
        (MILL, "tom"),
    ]:
        reply = rig.call("set_problem", SetProblem, problem=problem)
        assert not reply.success and reply.message and cause in reply.message, reply
    rig.succeed(film)
    assert rig.achieved(run)
    assert rig.actions == [FILM_SHED]


def test_a_new_problem_brings_its_objects_to_plans_estimates_and_commands(rig):
    start(rig, declared_case=True, trace_path="trace.jsonl")
    rig.send_plan(MILL_PLAN)
    rig.until("idle", "refused a plan", "ann")
    set_problem(rig, MILL)
    rig.until("ready")
    rig.expect_nothing()
    run = rig.dispatch()
    (drive,) = rig.expect("(drive Ann Gate Mill)")
    rig.estimate({"(filmed mill)": 1})
    rig.until_skipped("(film ann mill)")
    rig.succeed(drive)
    assert rig.achieved(run)
    assert rig.stop() == 0
    assert limber("replay", rig.folder / "trace.jsonl").returncode == 0


def test_a_new_problems_deadline_counts(rig):
    start(rig)
    set_problem(rig, MILL.replace("(:init", "(:init (at 2 (not (here Ann Gate)))"))
    rig.send_plan(
        "0: (film ann gate) [8]\n8.001: (drive ann gate mill) [5]\n14: (film ann mill) [8]"
    )
    set_goal(rig, "(and (filmed gate) (filmed mill))")
    rig.until("ready")
    assert not rig.achieved(rig.dispatch())
    assert rig.commands == []


def test_a_goal_that_shrinks_during_a_run_keeps_the_running_step(rig):
    start(rig, plan_path=rig.write("plan", BOTH_PLAN))
    set_goal(rig, "(and (filmed shed) (filmed barn))")
    run = rig.dispatch()
    (film,) = rig.expect(FILM_SHED)
    set_goal(rig, "(filmed shed)")
    rig.succeed(film)
    assert rig.achieved(run)
    assert rig.actions == [FILM_SHED]


def test_a_plan_that_takes_over_keeps_the_running_step_and_starts_no_second_run(rig):
    start(rig, plans_take_over=True, dispatch_on_arrival=True)
    run = rig.dispatch()
    (film,) = rig.expect(FILM_SHED)
    set_goal(rig, "(and (filmed shed) (filmed barn))")
    rig.send_plan(BOTH_PLAN)
    rig.wait(lambda: rig.status.steps_total == 3)
    assert not rig.status.plan_waiting and not run.done()
    rig.succeed(film)
    rig.perform(DRIVE)
    rig.answer(*rig.expect(FILM_BARN), FAILED)
    assert not rig.achieved(run)
    rig.expect_nothing(1)
    rig.until("replan_needed")


@pytest.mark.parametrize("partial", [False, True])
def test_partial_goals_reach_what_is_left(rig, partial):
    start(rig, plan_path=rig.write("plan", BOTH_PLAN), partial_goals=partial)
    set_goal(rig, "(and (filmed shed) (filmed barn))")
    run = rig.dispatch()
    rig.answer(*rig.expect(FILM_SHED), FAILED)
    if partial:
        rig.perform(DRIVE, FILM_BARN)
    assert not rig.achieved(run)
    rig.until("replan_needed", "(filmed shed)")
    rig.expect_nothing()


def test_a_failure_switches_to_a_plan_in_also_plan_paths(rig):
    other = SWITCH_ON.replace("r0", "r1")
    rig.start(also_plan_paths=[rig.write("other", PLAN.replace(SWITCH_ON, other))])
    run = rig.dispatch()
    rig.succeed(*rig.expect(GOTO_R0, GOTO_R1))
    (switch,) = rig.expect(SWITCH_ON)
    rig.succeed_from_now()
    rig.answer(switch, FAILED)
    assert rig.achieved(run)
    assert rig.actions[3] == other
    assert "switched to another plan" in rig.log


def test_a_bad_plan_in_also_plan_paths_is_named_with_its_line(ros, tmp_path):
    (tmp_path / "other.txt").write_text(PLAN.replace("switch_on r0", "switch_on r7"))
    also = {**EXAMPLE, "also_plan_paths": [tmp_path / "other.txt"]}
    for parameters, words in [(also, "other.txt:3"), ({**also, "plan_path": ""}, "`plan_path`")]:
        command = ["dispatcher_node", *ros_arguments(parameters)]
        node = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
        assert node.returncode == 2 and words in node.stderr, node.stderr
