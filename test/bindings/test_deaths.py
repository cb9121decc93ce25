"""Servers that end, are killed, are restarted, or only seem dead."""

import signal
import sys
import time
from pathlib import Path

from robots import BINDINGS, GOTO, SWITCH_ON, Server, failure, start

PROGRAM = Path(__file__).with_name("process.py")
IMPATIENT = BINDINGS.replace("  switch_on:", "    max_silence: 2\n  switch_on:")
NEVER_PINGED = BINDINGS.replace("  switch_on:", "    max_silence: 0\n  switch_on:")
# DDS lists a killed process for 20 s.
LEASE = 60


def working(rig, step, *arguments, **parameters):
    process = rig.spawn(sys.executable, PROGRAM, *arguments)
    start(rig, step, **parameters)
    run = rig.dispatch()
    rig.wait(lambda: "working" in rig.log)
    return process, run


def test_a_server_that_is_killed_fails_its_step_and_gets_no_other(rig):
    process, run = working(rig, GOTO, "responsive", "600")
    time.sleep(2)
    process.kill()
    assert not rig.achieved(run)
    assert "has not answered for 5 s" in failure(rig)
    run = rig.dispatch()
    rig.until(None, "r0/navigate_to_pose does not answer")
    server = Server(rig)
    server.end(server.take())
    assert rig.achieved(run)


def test_a_server_that_is_restarted_has_lost_its_step(rig):
    process, run = working(rig, GOTO, "responsive", "600", bindings=NEVER_PINGED)
    time.sleep(1)
    process.kill()
    server = Server(rig)
    assert not rig.achieved(run)
    assert "may have been restarted" in failure(rig)
    assert server.goals == []


def test_a_server_that_shuts_down_fails_its_step(rig):
    server = Server(rig)
    start(rig, GOTO)
    run = rig.dispatch()
    server.take()
    server.server.destroy()
    assert not rig.achieved(run)
    assert "r0/navigate_to_pose has gone" in failure(rig)


def test_a_server_with_one_thread_is_not_taken_for_dead(rig):
    assert rig.achieved(working(rig, GOTO, "blocking", "6", bindings=IMPATIENT)[1])


def test_a_service_that_is_restarted_has_lost_its_call(rig):
    process, run = working(rig, SWITCH_ON, "responsive", "600")
    time.sleep(1)
    process.send_signal(signal.SIGKILL)
    rig.spawn(sys.executable, PROGRAM, "responsive", "600")
    rig.wait(run.done, LEASE)
    assert "service m0/power has" in failure(rig)
    assert rig.log.count("working") == 1
