"""Replanning inside the node."""

import shutil
from pathlib import Path

import pytest
from limber_msgs.srv import SetGoal
from rig import FAILED, GOTO_R0, GOTO_R1, UNLOAD, action

LPG = "lpg -o DOMAIN -f PROBLEM -n 1 -seed SEED -out PLAN"
needs_lpg = pytest.mark.skipif(not shutil.which("lpg"), reason="LPG-td is not installed")
YARD = Path(__file__).parent / "cases/replan-waits"
ROADS = """(define (domain roads) (:requirements :typing :durative-actions) (:types place)
  (:predicates (in ?x - place) (road ?x ?y - place))
  (:durative-action go :parameters (?x ?y - place) :duration (= ?duration 5)
    :condition (and (at start (in ?x)) (at start (road ?x ?y)))
    :effect (and (at start (not (in ?x))) (at end (in ?y)))))"""
TRIP = """(define (problem trip) (:domain roads) (:objects a b c d - place)
  (:init (in a) (road a d) (road a b) (road b d) (road a c) (road c d)) (:goal (in d)))"""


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


def start_on_roads(rig, **parameters):
    files = {"domain_path": ROADS, "problem_path": TRIP, "plan_path": "0: (go a d) [5]"}
    rig.start(**{name: rig.write(name, text) for name, text in files.items()}, **parameters)
    return rig.dispatch()


@needs_lpg
@pytest.mark.parametrize("policy", ["reorder", "repair"])
def test_a_closed_road_is_gone_round(rig, policy):
    rig.on_command = lambda c: rig.answer(c, FAILED) if action(c) == "(go a d)" else rig.succeed(c)
    assert rig.achieved(start_on_roads(rig, policy=policy, max_replans=5, planner_command=LPG))
    assert len(rig.actions) - 2 == rig.actions.count("(go a d)") <= 3


@needs_lpg
@pytest.mark.parametrize("at_once", [True, False])
def test_a_replan_does_not_wait_for_an_unrelated_step(rig, at_once):
    files = {"domain_path": "domain.pddl", "problem_path": "problem.pddl", "plan_path": "plan.txt"}
    paths = {name: YARD / file for name, file in files.items()}
    rig.start(**paths, max_replans=2, planner_command=LPG, replan_while_running=at_once)
    run = rig.dispatch()
    mapping, post = rig.expect("(map_yard)", "(post_parcel)")
    rig.answer(post, FAILED)
    if at_once:
        rig.perform("(post_parcel)")
        rig.succeed(mapping)
    else:
        rig.until("blocked")
        rig.expect_nothing(1)
        rig.succeed(mapping)
        rig.perform("(post_parcel)")
    assert rig.achieved(run)
    assert len(rig.commands) == 3


def test_untouched_steps_start_while_a_slow_planner_works(rig):
    cases = YARD.parent / "goal-fixed"
    problem = """(define (problem p) (:domain rounds) (:objects tom ann - bot shed barn mill - spot)
      (:init (here tom shed) (here ann mill)) (:goal (and (filmed barn) (filmed mill))))"""
    plan = "0: (drive tom shed barn) [5]\n0: (film ann mill) [8]\n5.001: (film tom barn) [8]\n"
    answer = "0: (film ann mill) [8]\n5.001: (film tom barn) [8]\n"
    planner = rig.write("planner.sh", "until [ -e answer ]; do sleep 0.05; done; cat answer")
    rig.start(
        domain_path=cases / "domain.pddl",
        problem_path=rig.write("problem", problem),
        plan_path=rig.write("plan", plan),
        max_replans=3,
        planner_command=f"sh '{planner}' DOMAIN PROBLEM",
    )
    run = rig.dispatch()
    drive, film = rig.expect("(drive tom shed barn)", "(film ann mill)")
    rig.answer(film, FAILED)
    rig.until("replanning")
    rig.succeed(drive)
    (untouched,) = rig.expect("(film tom barn)")
    rig.write("draft", answer).rename(rig.folder / "answer")
    rig.perform("(film ann mill)")
    rig.succeed(untouched)
    assert rig.achieved(run)
    assert len(rig.commands) == 4


def test_the_plans_of_other_seeds_save_a_second_replan(rig):
    script = 'p=b; [ $3 = 1 ] || p=c; echo "0: (go a $p) [5]"; echo "5.001: (go $p d) [5]"'
    command = f"sh '{rig.write('planner.sh', script)}' DOMAIN PROBLEM SEED"
    run = start_on_roads(rig, max_replans=1, planner_plans=2, planner_command=command)
    rig.answer(*rig.expect("(go a d)"), FAILED)
    rig.answer(*rig.expect("(go a b)"), FAILED)
    rig.perform("(go a c)", "(go c d)")
    assert rig.achieved(run)


@pytest.mark.parametrize("news", ["plan", "goal"])
def test_a_planner_whose_answer_is_no_longer_wanted_is_ended(rig, news):
    script = "[ -e pid ] && exec echo '0: (go a b) [5]'; sleep 600 & echo $! >pid; wait"
    command = f"sh '{rig.write('planner.sh', script)}' DOMAIN PROBLEM"
    run = start_on_roads(rig, max_replans=1, plans_take_over=True, planner_command=command)
    rig.answer(*rig.expect("(go a d)"), FAILED)
    pid = rig.folder / "pid"
    child = rig.wait(lambda: pid.exists() and pid.read_text().strip())
    if news == "plan":
        rig.send_plan("0: (go a b) [5]\n5.001: (go b d) [5]")
    else:
        assert rig.call("set_goal", SetGoal, goal="(in b)").success
    (step,) = rig.expect("(go a b)")
    rig.wait(lambda: not is_running(child))
    rig.succeed_from_now()
    rig.succeed(step)
    assert rig.achieved(run)
