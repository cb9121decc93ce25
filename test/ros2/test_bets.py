"""Acting on a probability, and being wrong."""

import re
from pathlib import Path

import pytest
import yaml
from diagnostic_msgs.msg import KeyValue
from limber_msgs.msg import StateEstimate
from rig import FAILED, FOUND_ON, GOTO_R0, GOTO_R1, LOAD, ROOT, STEPS, SWITCH_ON, state_estimate
from rosplan_dispatch_msgs.msg import ActionFeedback

DOOR = Path(__file__).parent / "cases/one-in-a-million"


def bet_on_the_machine(rig):
    """Returns the run, and the load that counts on the machine being on."""
    run = rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    rig.estimate(FOUND_ON)
    rig.until_skipped(SWITCH_ON)
    rig.succeed(*gotos)
    return run, *rig.expect(LOAD)


def test_a_lost_bet_is_not_made_again_for_an_estimator_that_repeats_itself(rig):
    rig.start(policy="repair")
    run, load = bet_on_the_machine(rig)
    estimator = rig.publisher("state_estimates", StateEstimate)
    rig.node.create_timer(0.02, lambda: estimator.publish(state_estimate(FOUND_ON)))
    rig.answer(load, FAILED)
    (switch,) = rig.expect(SWITCH_ON)
    assert "(machine_on m0) fell from 0.90 to 0.31" in rig.log
    rig.expect_nothing()
    rig.succeed_from_now()
    rig.succeed(switch)
    assert rig.achieved(run)
    assert rig.actions[4:] == STEPS[3:]
    assert rig.until("goal_achieved").replans == 0


def test_a_performer_names_the_false_facts(rig):
    rig.start(policy="repair")
    run, load = bet_on_the_machine(rig)
    named = {"False_Fact": "(MACHINE_ON m0)", "false_fact": "(no such fact)", "note": "(empty r1)"}
    information = [KeyValue(key=key, value=value) for key, value in named.items()]
    rig.succeed_from_now()
    failure = ActionFeedback(action_id=load.action_id, status=FAILED, information=information)
    rig.publish("action_feedback", failure)
    assert rig.achieved(run)
    assert rig.actions[3:] == STEPS[2:]
    assert re.search(r"\(machine_on m0\) fell from 0.90 to 0(.00)?\b[^.]", rig.log)
    assert re.search(r"WARN.*no such fact", rig.log)


def test_a_long_shot_without_a_planner_warns_and_names_the_threshold(rig):
    files = {"domain_path": "domain.pddl", "problem_path": "problem.pddl", "plan_path": "plan.txt"}
    rig.start(**{name: DOOR / file for name, file in files.items()}, wait_for_estimates=True)
    rig.estimate({"(door_open)": 1e-6})
    rig.dispatch()
    rig.expect("(drive_through)")
    rig.wait(lambda: re.search(r"WARN.*\(door_open\).*`threshold`", rig.log))


@pytest.mark.parametrize("exclusive", [True, False])
def test_the_manuals_estimate_skips_the_switch(rig, exclusive):
    (text,) = re.findall(r"ros2 topic pub .* '(.*)'", (ROOT / "docs/trial.md").read_text())
    facts = {entry["fact"]: entry["probability"] for entry in yaml.safe_load(text)["facts"]}
    rig.start(wait_for_estimates=True, exclusive_facts=exclusive)
    rig.estimate(facts)
    rig.succeed_from_now()
    assert rig.achieved(rig.dispatch())
    assert (SWITCH_ON in rig.actions) != exclusive
