"""The main job: following a plan while the world departs from it."""

import time

import pytest
import relay
from limber_msgs.msg import Detection, Observation
from rig import (
    ACKNOWLEDGED,
    ASK,
    EXAMPLE,
    FAILED,
    FOUND_ON,
    GOTO_R0,
    GOTO_R1,
    LOAD,
    RETURN,
    SWITCH_ON,
    UNLOAD,
    action,
)


def test_an_undisturbed_plan_runs_with_rosplans_commands(rig):
    rig.start()
    rig.until("ready")
    run = rig.dispatch()
    rig.succeed(*rig.expect(GOTO_R0, GOTO_R1))
    rig.perform(SWITCH_ON, LOAD, RETURN, ASK, UNLOAD)
    assert rig.achieved(run)
    status = rig.until("goal_achieved")
    assert (status.steps_done, status.steps_total, status.replans) == (7, 7, 0)
    assert sorted(command.action_id for command in rig.commands) == list(range(7))
    load = rig.commands[3]
    pairs = [(pair.key, pair.value) for pair in load.parameters]
    assert pairs == [("r", "r1"), ("helper", "r0"), ("m", "m0")]
    assert (load.action_id, load.plan_id, load.name) == (3, 0, "load_at_machine")
    assert (load.duration, load.dispatch_time) == pytest.approx((15, 19.002))


def test_a_machine_found_on_is_not_switched_on(rig):
    rig.start()
    run = rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    rig.estimate(FOUND_ON)
    rig.until_skipped(SWITCH_ON)
    assert rig.status.probability == pytest.approx(0.9)
    for words in "(machine_on m0) is 0.90", "Q 0.90 against 0.10":
        assert words in rig.status.reason
        assert words in rig.status.skipped[0].reason
    rig.succeed(*gotos)
    rig.perform(LOAD, RETURN, ASK, UNLOAD)
    assert rig.achieved(run)


def test_a_skip_is_taken_back_when_the_machine_is_off_after_all(rig):
    rig.start()
    rig.estimate(FOUND_ON)
    rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    rig.until_skipped(SWITCH_ON)
    rig.estimate({"(machine_on m0)": 0, "(machine_off m0)": 1})
    rig.until_skipped()
    rig.succeed(*gotos)
    rig.expect(SWITCH_ON)


def test_steps_are_reordered_when_the_later_one_must_come_first(rig):
    rig.start(**relay.write(rig.folder, [(0, 1), (1, 0)]))
    rig.estimate({"(reached s0)": 0, "(reached s1)": 1})
    run = rig.dispatch()
    rig.perform("(pass s1 s0)", "(pass s0 s1)")
    assert rig.achieved(run)


def test_ends_out_of_order_release_only_their_own_dependants(rig):
    # Else the switch would wait for the other drive, with which it shares the machine.
    rig.start(resource_types=["robot"])
    run = rig.dispatch()
    planned_last, planned_first = rig.expect(GOTO_R0, GOTO_R1)
    rig.succeed(planned_last)
    rig.perform(SWITCH_ON)
    rig.expect_nothing()
    rig.succeed(planned_first)
    rig.perform(LOAD, RETURN, ASK, UNLOAD)
    assert rig.achieved(run)


def test_a_failure_ends_the_run_once_running_steps_have_finished(rig):
    rig.start()
    run = rig.dispatch()
    failing, running = rig.expect(GOTO_R0, GOTO_R1)
    rig.answer(failing, ACKNOWLEDGED, FAILED)
    assert [step.action for step in rig.until("blocked").failed] == [GOTO_R0]
    assert not run.done()
    rig.succeed(running)
    assert not rig.achieved(run)
    rig.until("replan_needed", "(robot_at r0 m0)")
    rig.expect_nothing()


def test_repair_retries_a_failure_under_a_new_id(rig):
    rig.start(policy="repair")
    run = rig.dispatch()
    failing, other = rig.expect(GOTO_R0, GOTO_R1)
    rig.answer(failing, FAILED)
    (retry,) = rig.expect(GOTO_R0)
    assert retry.action_id not in (failing.action_id, other.action_id)
    rig.succeed_from_now()
    rig.succeed(retry, other)
    assert rig.achieved(run)


def test_a_deadline_is_given_up_as_soon_as_it_is_out_of_reach(rig):
    text = EXAMPLE["problem_path"].read_text()
    deadline = "(at 60 (not (accepting wp1)))"
    problem = rig.write("problem.pddl", text.replace("(:init", f"(:init {deadline}"))
    rig.start(problem_path=problem, use_sim_time=True)
    rig.set_clock(1000)
    run = rig.dispatch()
    late, other = rig.expect(GOTO_R0, GOTO_R1)
    rig.answer(late, ACKNOWLEDGED)
    rig.succeed(other)
    # Unloading starts 39 s after this step ends, so it has until 21 s.
    rig.set_clock(1020)
    rig.expect_nothing()
    assert rig.status.state == "dispatching"
    rig.set_clock(1022)
    rig.until("blocked", "(accepting wp1)")
    rig.succeed(late)
    assert not rig.achieved(run)
    rig.until("replan_needed", "(accepting wp1)")
    rig.expect_nothing()


def test_a_window_is_waited_for_on_the_system_clock(rig):
    files = relay.chain(rig.folder, 1)
    text = files["problem_path"].read_text().replace("(reached s0)", "(at 1.5 (reached s0))")
    files["problem_path"].write_text(text)
    files["plan_path"].write_text("1.501: (pass s0 s1) [1.000]\n")
    rig.start(**files)
    run = rig.dispatch()
    rig.until("dispatching")
    seen = rig.status.stamp.sec + rig.status.stamp.nanosec / 1e9
    rig.perform("(pass s0 s1)")
    assert time.time() - seen > 1
    assert rig.achieved(run)


def test_a_cancel_stops_the_running_actions(rig):
    rig.start()
    run = rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    rig.cancel()
    rig.expect_cancelled(*gotos)
    assert not rig.achieved(run)
    assert not rig.until("cancelled").running
    rig.succeed(*gotos)
    rig.expect_nothing()


def test_a_stale_estimate_is_ignored_and_a_fluent_changes_a_duration(rig):
    rig.start()
    rig.estimate({}, {"(distance m0 wp1)": 20})
    before = time.time() - 1
    rig.dispatch()
    rig.succeed(*rig.expect(GOTO_R0, GOTO_R1))
    (switch_on,) = rig.expect(SWITCH_ON)
    rig.estimate({"(robot_at r0 m0)": 0}, at=before)
    rig.expect_nothing()
    rig.succeed(switch_on)
    rig.perform(LOAD)
    assert rig.expect(RETURN)[0].duration == 20


def test_detections_become_probabilities(rig):
    rates = "{false_positive: 0.1, false_negative: 0.1}"
    rig.start(
        sensor_model_path=rig.write("sensors.yaml", f"machine_on: {rates}\nmachine_off: {rates}"),
        belief_path=rig.write("belief.yaml", "facts: {(machine_on m0): .5, (machine_off m0): .5}"),
    )
    rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    seen = [Detection(fact="(machine_on m0)", detected=True), Detection(fact="(machine_off m0)")]
    for _ in range(2):
        rig.publish("observations", Observation(detections=seen))
    rig.wait(lambda: rig.status.probability == pytest.approx(0.81 / 0.82))
    rig.succeed(*gotos)
    rig.expect(LOAD)


def test_an_order_below_the_lowest_probability_is_not_dispatched(rig):
    rig.start(min_probability=0.95)
    rig.estimate(FOUND_ON)
    assert not rig.achieved(rig.dispatch())
    rig.until("replan_needed", "0.9")
    assert rig.commands == []


def test_a_step_that_must_never_be_skipped_runs_although_skipping_is_likelier_to_work(rig):
    rig.start(never_skip=["switch_on"])
    rig.estimate(FOUND_ON)
    rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    rig.wait(lambda: rig.status.probability == pytest.approx(0.1))
    rig.succeed(*gotos)
    rig.expect(SWITCH_ON)


def test_repair_does_not_retry_a_step_that_must_never_be_repeated(rig):
    rig.start(policy="repair", never_repeat=[GOTO_R0])
    run = rig.dispatch()
    failing, other = rig.expect(GOTO_R0, GOTO_R1)
    rig.succeed_from_now()
    rig.answer(failing, FAILED)
    rig.succeed(other)
    assert not rig.achieved(run)
    assert rig.actions.count(GOTO_R0) == 1


def test_names_can_keep_their_declared_case(rig):
    domain = EXAMPLE["domain_path"].read_text().replace("action goto", "action GoTo")
    problem = EXAMPLE["problem_path"].read_text().replace("(:objects r0", "(:objects R0")
    rig.start(
        domain_path=rig.write("domain.pddl", domain),
        problem_path=rig.write("problem.pddl", problem),
        declared_case=True,
    )
    rig.dispatch()
    assert sorted(map(action, rig.take(2))) == ["(GoTo R0 wp1 m0)", "(GoTo r1 wp0 m0)"]
