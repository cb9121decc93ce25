"""Pausing, cancelling, signals, and clocks that misbehave."""

import contextlib
import json
import os
import random
import signal
import subprocess
import time
from pathlib import Path

import pytest
import relay
from rig import ACKNOWLEDGED, FOUND_ON, GOTO_R0, GOTO_R1, STEPS, SWITCH_ON, limber
from std_srvs.srv import Trigger


def pause(rig):
    return rig.call("pause_dispatch", Trigger)


def resume(rig):
    return rig.call("resume_dispatch", Trigger)


def test_a_pause_lets_running_actions_end_and_starts_no_more(rig):
    rig.start()
    run = rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    assert pause(rig).success
    rig.succeed(*gotos)
    rig.wait(lambda: rig.status.steps_done == 2)
    rig.expect_nothing()
    assert rig.status.state == "paused"
    rig.succeed_from_now()
    assert resume(rig).success
    assert rig.achieved(run)
    assert sorted(rig.actions) == sorted(STEPS)


def test_a_cancel_works_before_a_run_while_it_waits_and_while_it_is_paused(rig):
    rig.start(performer=False)
    rig.cancel()
    run = rig.dispatch()
    rig.until("held")
    rig.cancel()
    assert not rig.achieved(run)
    rig.join()
    run = rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    pause(rig)
    rig.cancel()
    rig.expect_cancelled(*gotos)
    assert not rig.achieved(run)
    rig.dispatch()
    rig.expect(GOTO_R0, GOTO_R1)


def test_controls_at_random_points_are_all_answered_and_leave_a_run_that_ends(rig):
    rig.start(**relay.chain(rig.folder, 60), trace_path="trace.jsonl")
    rig.on_command = lambda command: (time.sleep(0.02), rig.succeed(command))
    chance, runs = random.Random(1), [rig.dispatch()]
    rig.take(1)
    controls = [pause, resume, resume, type(rig).cancel, lambda _: runs.append(rig.dispatch())]
    for _ in range(100):
        chance.choice(controls)(rig)
        time.sleep(chance.uniform(0, 0.05))
    rig.cancel()
    for run in runs:
        rig.result(run)
    resume(rig)
    assert rig.achieved(rig.dispatch())
    ids = [command.action_id for command in rig.commands if command.name == "pass"]
    assert len(ids) == len(set(ids))
    assert rig.stop() == 0
    replay = limber("replay", rig.folder / "trace.jsonl")
    assert replay.returncode == 0, replay


@pytest.mark.parametrize(
    "how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=lambda how: how.name
)
def test_a_signal_cancels_running_actions_and_closes_the_trace(rig, how):
    # The tests themselves may run under nohup.
    rig.start(trace_path="trace.jsonl", under=["env", "--default-signal=HUP"])
    run = rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    assert rig.stop(how) == 0
    rig.expect_cancelled(*gotos)
    assert not rig.achieved(run)
    last = (rig.folder / "trace.jsonl").read_text().splitlines()[-1]
    assert json.loads(last) == {"closed": True}


def test_a_hangup_is_ignored_under_nohup(rig):
    rig.start(under=["nohup"])
    run = rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    rig.dispatcher.send_signal(signal.SIGHUP)
    rig.expect_nothing()
    rig.succeed_from_now()
    rig.succeed(*gotos)
    assert rig.achieved(run)


@pytest.mark.parametrize("stalled", ["trace", "trace without a reader", "log"])
def test_a_full_pipe_stops_neither_a_cancel_nor_a_signal(rig, stalled):
    pipe = rig.folder / "pipe"
    os.mkfifo(pipe)
    with contextlib.ExitStack() as stack:
        if stalled != "trace without a reader":
            end = stack.enter_context(open(os.open(pipe, os.O_RDWR | os.O_NONBLOCK), "wb", 0))
            while end.write(b" " * 4096):
                pass
        if stalled == "log":
            rig.start(under=["sh", "-c", 'exec "$@" 2>pipe', "sh"])
        else:
            rig.start(trace_path=pipe)
        for stop in rig.cancel, lambda: rig.stop(signal.SIGTERM):
            run = rig.dispatch()
            gotos = rig.expect(GOTO_R0, GOTO_R1)
            assert not stop()
            rig.expect_cancelled(*gotos)
            assert not rig.achieved(run)
    assert stalled == "log" or "the storage has stalled" in rig.log


@pytest.mark.parametrize("step", [86400, -3600], ids=["forward", "back"])
def test_a_step_of_the_system_clock_fails_no_action(rig, step):
    (library,) = Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")
    offset = rig.write("offset", "+0")
    faked = {
        "LD_PRELOAD": library,
        "FAKETIME_TIMESTAMP_FILE": offset,
        "FAKETIME_NO_CACHE": 1,
        "FAKETIME_DONT_FAKE_MONOTONIC": 1,
        "FAKETIME_FORCE_MONOTONIC_FIX": 0,
        # Fast DDS's shared memory assumes that the processes of one machine have one clock.
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "FASTRTPS_DEFAULT_PROFILES_FILE": Path(__file__).with_name("udp_only.xml"),
    }
    rig.start(under=["env", *(f"{name}={value}" for name, value in faked.items())])
    run = rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    rig.write("next", f"{step:+}").replace(offset)
    rig.wait(lambda: "the system clock was stepped" in rig.log)
    rig.estimate(FOUND_ON, at=time.time() + step)
    rig.until_skipped(SWITCH_ON)
    assert abs(rig.status.stamp.sec - time.time() - step) < 60
    rig.succeed_from_now()
    rig.succeed(*gotos)
    assert rig.achieved(run)
    assert sorted(rig.actions) == sorted(set(STEPS) - {SWITCH_ON})


def test_a_crash_while_dds_shuts_down_is_named_and_is_no_failure(rig):
    crash = rig.write("crash.cpp", 'extern "C" void rcl_node_fini() { *(volatile int *)0 = 0; }')
    subprocess.run(["g++", "-shared", "-fPIC", crash, "-o", rig.folder / "crash.so"], check=True)
    rig.start(under=["env", f"LD_PRELOAD={rig.folder / 'crash.so'}"])
    rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    assert rig.stop() == 0
    rig.expect_cancelled(*gotos)
    assert "DDS crashed while the node was shutting down" in rig.log


def test_a_missing_clock_is_named(rig):
    rig.start(use_sim_time=True, wait_timeout=1.5)
    assert not rig.achieved(rig.dispatch())
    rig.until(None, "/clock")
    assert rig.commands == []


def test_a_stopped_clock_is_named_and_times_nothing_out(rig):
    rig.start(use_sim_time=True, silence_timeout=0.1)
    rig.set_clock(5)
    run = rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    rig.until("dispatching", "/clock has stopped")
    rig.set_clock(6)
    rig.wait(lambda: "/clock" not in rig.status.reason)
    rig.succeed_from_now()
    rig.succeed(*gotos)
    assert rig.achieved(run)


def test_a_clock_that_jumps_back_ends_the_run_and_the_next_one_works(rig):
    rig.start(use_sim_time=True)
    rig.set_clock(500)
    run = rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    rig.answer(gotos[0], ACKNOWLEDGED)
    rig.wait(lambda: rig.status.running)
    rig.set_clock(2)
    rig.expect_cancelled(*gotos)
    assert not rig.achieved(run)
    rig.until("aborted", "clock")
    rig.estimate({"(robot_at r0 wp1)": 1, "(robot_at r1 wp0)": 1}, at=2)
    rig.dispatch()
    rig.succeed(*rig.expect(GOTO_R0, GOTO_R1))
    rig.expect(SWITCH_ON)
