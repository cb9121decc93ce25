"""What people run first: the demo, the simulator and the trial's nodes."""

import contextlib
import os
import re
import signal
import subprocess
import sys

from rig import EXAMPLE, PATIENCE, ROOT, STEPS, SWITCH_ON, limber, ros_arguments

TRIAL = ROOT / "examples/trial"


def simulate(rig, scenario, seed=0, **dispatcher):
    task = {name: EXAMPLE[name] for name in ("domain_path", "problem_path")}
    world = {**task, "scenario": scenario, "seed": seed, "speed": 100}
    rig.spawn("simulator_node", *ros_arguments(world))
    rig.start(performer=False, use_sim_time=True, wait_timeout=PATIENCE, **dispatcher)
    return rig.dispatch()


def test_the_demo_shows_each_dispatch_the_skip_and_the_goal(tmp_path):
    demo = subprocess.run([ROOT / "scripts/demo"], cwd=tmp_path, stdout=subprocess.PIPE, text=True)
    assert demo.returncode == 0, demo.stdout
    for step in STEPS:
        assert demo.stdout.count(f"dispatched {step}") == (step != SWITCH_ON), demo.stdout
    skip = f"skipped {SWITCH_ON}: (machine_on m0) is 0.90; Q 0.90 against 0.10 with it"
    assert skip in demo.stdout
    assert "The goal is reached." in demo.stdout
    assert "WARN" not in demo.stdout


def test_the_simulator_performs_the_plan_in_its_planned_time(rig):
    assert rig.achieved(simulate(rig, "undisturbed"))
    status = rig.until("goal_achieved")
    assert status.steps_done == len(STEPS)
    # Simulated time. A slow machine can only add to it.
    assert status.stamp.sec >= 67


def test_the_simulator_fails_actions_and_repair_goes_on(rig):
    scenario = rig.write("scenario.yaml", "failure_probability: 0.5")
    assert rig.achieved(simulate(rig, scenario, policy="repair", max_attempts=50))
    assert "failed" in rig.log


def test_the_trial_skips_the_machine_that_the_estimator_sees_on(rig):
    rig.spawn(sys.executable, TRIAL / "performer.py", *ros_arguments({"speed": 30}))
    rig.spawn(sys.executable, TRIAL / "estimator.py")
    waits = {"wait_for_estimates": True, "wait_timeout": PATIENCE}
    rig.start(performer=False, sensor_model_path=TRIAL / "sensors.yaml", **waits)
    assert rig.spawn(sys.executable, TRIAL / "dispatch.py").wait(PATIENCE) == 0
    started = [step for step in STEPS if f"starting {step}" in rig.log]
    assert started == [step for step in STEPS if step != SWITCH_ON]


def test_the_trials_control_pauses_resumes_cancels_and_shows_the_status(rig):
    def control(command):
        return rig.spawn(sys.executable, TRIAL / "control.py", command)

    rig.start()
    rig.dispatch()
    rig.until("dispatching")
    control("status")
    for command, state in ("pause", "paused"), ("resume", "dispatching"), ("cancel", "cancelled"):
        assert control(command).wait(PATIENCE) == 0
        rig.until(state)
    rig.wait(lambda: "cancelled, 0/7 done: cancelled on request" in rig.log)


def test_the_manuals_dry_run_works_as_written(ros, tmp_path):
    manual = (ROOT / "docs/trial.md").read_text()
    commands, said = re.findall(r"```(?:sh|text)\n(.*?)```", manual, re.DOTALL)[:2]
    # The environment is set up already, and the trace stays out of the checkout.
    commands = commands.replace(". scripts/env\n", "")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    log = tmp_path / "log"
    with log.open("w") as file:
        shell = subprocess.Popen(
            ["bash", "-c", commands], cwd=tmp_path, stdout=file, stderr=file, start_new_session=True
        )
    try:
        shell.wait(2 * PATIENCE)
    finally:
        # Fast DDS now and then spins for ever while an rclpy node shuts down.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    assert "The goal is reached." in log.read_text()
    assert said.strip() in log.read_text()
    assert limber("replay", tmp_path / "traces/trace.jsonl").returncode == 0
