"""Conditions and effects, and plans that PlanSys2's own executor hangs on, refuses or dies of."""

import itertools
import math
import time

from bringup import INSPECT, LIGHT, MOVE_AB, MOVE_BC
from performers import Message
from plansys2_msgs.msg import ActionExecutionInfo as Info
from rig import CHANCE

ERRAND = MOVE_AB, LIGHT, INSPECT
INSPECTED = "(and (inspected b))"


def test_effects_are_in_the_expert_before_anyone_acts_on_them(system):
    experts, seen = system.experts, []
    move = system.performer("move", prompt=True)
    move.on_activate = lambda: seen.append((experts.places("r1"), experts.values["(battery r1)"]))
    system.start(goal="(and (robot_at r1 c))")
    assert system.execute(MOVE_AB, MOVE_BC).outcome == "success"
    assert seen == [([], 100), ([], 90)]
    assert experts.places("r1") == ["c"]
    assert experts.values == {"(battery r1)": 80, "(battery r2)": 100, "(distance)": 2}


def test_a_condition_that_is_unsupported_at_submission(system):
    system.prompt_performers()
    system.experts.facts.remove("(connected b c)")
    system.start(goal="(and (robot_at r1 c))")
    run = system.execute(MOVE_AB, MOVE_BC)
    assert run.outcome != "success"
    assert "(connected b c)" in run.reason
    assert system.hub.messages == []
    assert system.experts.writes == []


def test_a_first_move_that_is_already_made_is_skipped(system):
    system.prompt_performers()
    system.start(goal=INSPECTED)
    system.experts.change(add=["(robot_at r1 b)"], remove=["(robot_at r1 a)"])
    run = system.execute(*ERRAND)
    assert run.outcome == "success"
    assert system.confirmed == [LIGHT, INSPECT]
    assert run.step(MOVE_AB).status == Info.SUCCEEDED


def test_a_start_condition_that_turns_false_ends_the_run(system):
    move = system.performer("move")
    system.prompt_performers("move")
    system.start(goal=INSPECTED)
    system.change(add=["(lit b)"])
    run = system.execute(MOVE_AB, INSPECT)
    system.running(move, MOVE_AB)
    system.change(remove=["(lit b)"])
    move.finish()
    assert run.outcome == "failure"
    assert "(lit b)" in run.reason
    assert run.step(INSPECT).status == Info.NOT_EXECUTED
    assert system.experts.places("r1") == ["b"]


def test_a_step_whose_effect_holds_is_reported_as_succeeded_with_the_reason(system):
    move = system.performer("move")
    system.prompt_performers("move")
    system.start(goal=INSPECTED)
    run = system.execute(*ERRAND)
    system.running(move, MOVE_AB)
    system.change(add=["(lit b)"])
    move.finish()
    assert run.outcome == "success"
    assert system.confirmed == [MOVE_AB, INSPECT]
    assert run.step(LIGHT).status == Info.SUCCEEDED
    assert "(lit b)" in run.step(LIGHT).message_status
    system.until_skipped(LIGHT)


def test_an_over_all_condition_that_turns_false_cancels_the_step(system):
    move = system.performer("move")
    system.start(goal="(and (robot_at r1 b))")
    run = system.execute(MOVE_AB)
    system.running(move, MOVE_AB)
    system.change(remove=["(connected a b)"])
    system.wait(lambda: not move.active)
    assert run.outcome == "failure"
    assert "(connected a b)" in run.reason + run.step(MOVE_AB).message_status
    assert "(robot_at r1 b)" not in system.experts.facts


def test_an_end_condition_that_is_false_fails_the_plan(system):
    inspect = system.performer("inspect")
    system.prompt_performers("inspect")
    system.start(goal=INSPECTED)
    run = system.execute(*ERRAND)
    system.running(inspect, INSPECT)
    system.change(remove=["(dry b)"])
    time.sleep(CHANCE)
    if inspect.active:
        inspect.finish()
    assert run.outcome == "failure"
    assert "(inspected b)" not in system.experts.facts


def test_a_failed_move_puts_the_robot_back(system):
    move = system.performer("move")
    system.start(goal="(and (robot_at r1 c))")
    run = system.execute(MOVE_AB, MOVE_BC)
    system.running(move, MOVE_AB)
    move.finish(False, "wheel stuck", completion=0.3)
    assert run.outcome == "failure"
    assert run.step(MOVE_AB).status == Info.FAILED
    assert "wheel stuck" in run.step(MOVE_AB).message_status
    assert system.experts.places("r1") == ["a"]
    assert system.experts.values["(battery r1)"] == 100


def test_a_cancelled_move_leaves_the_robot_nowhere(system):
    move = system.performer("move")
    system.start()
    run = system.execute(MOVE_AB)
    system.running(move, MOVE_AB)
    run.cancel()
    assert run.outcome == "cancelled"
    assert system.experts.places("r1") == []


def test_bad_plans_are_refused_and_the_executor_lives(system):
    system.prompt_performers()
    system.start()
    for step, cause in [
        ("(fly r1 a b)", "fly"),
        ("(move r1 a)", "move"),
        ("(move r1 a attic)", "attic"),
        ("(move a r1 b)", "robot"),
        ("(move r1 a b", ""),
        ("", ""),
        (f"{LIGHT} [5]\n6: (light c)", ""),
        ((math.nan, MOVE_AB, 5), ""),
        ((0, MOVE_AB, -math.inf), ""),
    ]:
        run = system.execute("(light d)", step)
        assert run.refused, step
        assert run.reason and cause in run.reason, step
    assert system.hub.messages == []
    assert system.execute().outcome == "success"
    assert system.execute(MOVE_AB).outcome == "success"


def test_a_plan_that_is_not_for_the_goal_runs_as_given(system):
    """As the terminal's `run action` and `run num_actions` send them."""
    system.prompt_performers()
    system.experts.facts.add("(lit c)")
    system.start(goal=INSPECTED)
    assert system.execute((0, "(light c)", 1)).outcome == "success"
    assert system.execute(MOVE_AB, LIGHT).outcome == "success"
    assert system.execute(INSPECT, MOVE_BC).outcome == "success"
    # Now the goal holds.
    assert system.execute("(move r1 c a)").outcome == "success"
    assert system.confirmed == ["(light c)", *ERRAND, MOVE_BC, "(move r1 c a)"]


def test_a_step_beside_the_goal_is_done_and_the_others_may_be_skipped(system):
    system.prompt_performers()
    system.experts.facts.add("(lit b)")
    system.start(goal=INSPECTED)
    assert system.execute(*ERRAND, MOVE_BC).outcome == "success"
    assert system.confirmed == [MOVE_AB, INSPECT, MOVE_BC]


def test_each_plan_has_the_goal_and_the_objects_of_its_time(system):
    system.prompt_performers()
    system.start(goal=INSPECTED)
    assert system.execute(*ERRAND).outcome == "success"
    system.experts.instances["attic"] = "room"
    system.experts.goal = "(and (robot_at r1 attic))"
    system.experts.change(add=["(connected b attic)"])
    assert system.execute("(move r1 b attic)").outcome == "success"
    assert system.experts.places("r1") == ["attic"]


def test_a_step_runs_inside_the_one_that_it_needs(system):
    torch, mend = system.performer("hold_torch"), system.performer("mend")
    system.start(goal="(and (mended a))")
    run = system.execute((0, "(hold_torch a)", 20), (0.001, "(mend a)", 5))
    system.running(torch, "(hold_torch a)")
    system.complete(mend, "(mend a)")
    torch.finish()
    assert run.outcome == "success"
    assert "(torch_on a)" not in system.experts.facts


def test_a_step_waits_for_the_performer_of_the_one_that_it_needs(system):
    """A start effect is no fact while nobody performs its step."""
    system.performer("mend", prompt=True)
    system.start(goal="(and (mended a))")
    run = system.execute((0, "(hold_torch a)", 20), (0.001, "(mend a)", 5))
    system.wait(lambda: system.hub.sent(Message.REQUEST))
    system.confirms_no_more()
    torch = system.performer("hold_torch")
    system.wait(lambda: "(mended a)" in system.experts.facts)
    system.complete(torch, "(hold_torch a)")
    assert run.outcome == "success"


def test_parallel_branches_join(system):
    move, light = system.performer("move"), system.performer("light")
    system.prompt_performers("move", "light")
    system.start(goal="(and (reported b))")
    run = system.execute((0, MOVE_AB, 5), (0, LIGHT, 5), INSPECT, (10.002, "(report b)", 0.001))
    system.running(move, MOVE_AB)
    system.complete(light, LIGHT)
    time.sleep(CHANCE)
    assert len(system.confirmed) == 2
    move.finish()
    assert run.outcome == "success"
    assert system.confirmed[2:] == [INSPECT, "(report b)"]
    assert "(reported b)" in system.experts.facts


def test_a_numeric_plan_in_which_a_step_supplies_the_next(system):
    system.performer("move", "second", prompt=True)
    system.prompt_performers()
    system.experts.values["(battery r1)"] = 15.0
    system.start(goal="(and (robot_at r1 c) (robot_at r2 a))")
    run = system.execute((0, "(move r2 d a)", 5), (0, MOVE_AB, 5), "(charge r1)", MOVE_BC)
    assert run.outcome == "success"
    assert system.experts.values == {"(battery r1)": 90, "(battery r2)": 90, "(distance)": 3}


def test_an_effect_applies_to_the_value_that_another_client_has_written(system):
    move = system.performer("move")
    system.start()
    run = system.execute(MOVE_AB)
    system.running(move, MOVE_AB)
    system.change(values={"(battery r1)": 42.5})
    move.finish()
    assert run.outcome == "success"
    assert system.experts.values["(battery r1)"] == 32.5


def test_what_a_performer_writes_just_before_it_finishes_counts(system):
    move = system.performer("move")
    system.start(goal="(and (robot_at r1 c))")
    run = system.execute(MOVE_AB, MOVE_BC)
    system.running(move, MOVE_AB)
    time.sleep(CHANCE)
    system.experts.change(remove=["(connected b c)"])
    move.finish()
    assert run.outcome == "failure"
    assert system.confirmed == [MOVE_AB]
    assert system.experts.places("r1") == ["b"]


def test_a_universal_condition(system):
    everywhere = "(at start (forall (?y - room) (lit ?y)))"
    system.experts.domain = system.experts.domain.replace("(at start (powered))", everywhere)
    system.prompt_performers()
    system.experts.facts |= {"(lit a)", "(lit c)", "(lit d)"}
    system.start(goal="(and (rung))")
    assert system.execute("(ring)").outcome != "success"
    assert system.execute(LIGHT, "(ring)").outcome == "success"
    assert system.confirmed == [LIGHT, "(ring ring)"]


def test_no_effect_is_lost_while_the_expert_is_away(system):
    move = system.performer("move")
    system.start(expert_timeout=0.5)
    run = system.execute(MOVE_AB)
    system.running(move, MOVE_AB)
    system.experts.stall()
    move.finish()
    time.sleep(1.5)
    assert not run.future.done()
    system.experts.resume()
    assert run.outcome == "success"
    assert system.experts.places("r1") == ["b"]
    assert system.experts.values["(battery r1)"] == 90


def test_an_expert_that_stays_away_fails_the_plan(system):
    system.prompt_performers()
    system.start(expert_timeout=0.5, wait_timeout=2)
    system.experts.stall()
    run = system.execute(MOVE_AB)
    assert run.outcome != "success"
    assert "expert" in run.reason
    assert system.hub.messages == []


def test_a_stream_of_changes_holds_up_no_step(system):
    charge = itertools.cycle(range(50, 100))
    system.prompt_performers()
    system.start(goal=INSPECTED)
    system.node.create_timer(
        0.01, lambda: system.experts.change(values={"(battery r2)": float(next(charge))})
    )
    assert system.execute(*ERRAND).outcome == "success"
    assert system.experts.values["(battery r1)"] == 90


def test_a_client_may_clear_the_knowledge_between_plans(system):
    experts = system.experts
    system.prompt_performers()
    system.start(goal=INSPECTED)
    assert system.execute(*ERRAND).outcome == "success"
    experts.instances, experts.facts, experts.values, experts.goal = {}, set(), {}, ""
    system.change()
    assert system.execute(LIGHT).refused
    experts.instances = {"b": "room"}
    experts.change(add=["(dry b)"])
    assert system.execute(LIGHT).outcome == "success"
    assert experts.facts == {"(dry b)", "(lit b)"}


def test_a_client_may_undo_an_effect_and_send_the_same_plan_again(system):
    """That is how a patrol goes round."""
    system.prompt_performers()
    system.start(goal="(and (lit b))")
    for _ in range(3):
        assert system.execute(LIGHT).outcome == "success"
        system.experts.change(remove=["(lit b)"])
    assert system.confirmed == [LIGHT] * 3
