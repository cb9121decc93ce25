"""Estimates that come late or too fast, or make no sense."""

import contextlib
import json
import random
import threading
import time
from pathlib import Path

import pytest
from limber_msgs.msg import Detection, Observation, StateEstimate
from rig import FOUND_ON, GOTO_R0, GOTO_R1, LOAD, PATIENCE, ROOT, SWITCH_ON, state_estimate


@contextlib.contextmanager
def flood(rig, messages):
    """Publishes these over and over, at 1 kHz. Yields a function that counts them."""
    publisher = rig.publisher("state_estimates", StateEstimate)
    stop, began, sent = threading.Event(), time.monotonic(), 0

    def publish():
        nonlocal sent
        while not stop.wait(max(0, began + sent / 1000 - time.monotonic())):
            publisher.publish(messages[sent % len(messages)])
            sent += 1

    thread = threading.Thread(target=publish)
    thread.start()
    try:
        yield lambda: sent
    finally:
        stop.set()
        thread.join()


def private_kib(process):
    """Its heap, without the shared memory that DDS maps."""
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("RssAnon"))


def test_estimates_at_1_khz_are_merged_in_flat_memory_without_flapping(rig):
    rig.start(trace_path="trace.jsonl")
    run = rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    for goto in gotos:
        rig.answer(goto, 1)
    # Switching on and skipping are equally likely to work, whatever the noise.
    noise = [random.Random(seed).uniform(0.4, 0.6) for seed in range(97)]
    ties = [state_estimate({"(machine_on m0)": p, "(machine_off m0)": p}) for p in noise]
    began = time.monotonic()
    with flood(rig, ties) as sent:
        rig.wait(lambda: sent() > 1500)
        before = private_kib(rig.dispatcher)
        rig.wait(lambda: sent() > 6500)
        growth = private_kib(rig.dispatcher) - before
        lines = (rig.folder / "trace.jsonl").read_text().splitlines()[:-1]
        elapsed = time.monotonic() - began
        rig.succeed_from_now()
        rig.succeed(*gotos)
        assert rig.achieved(run)
    assert growth < 2048
    records = [json.loads(line) for line in lines]
    heard = [r for r in records if r.get("input", {}).get("type") == "estimates"]
    assert 0 < len(heard) <= 50 * elapsed + 5
    outputs = [r["output"] for r in records if "output" in r]
    choices = [output["skipped"] for output in outputs if output["type"] == "chose"]
    assert sum(one != other for one, other in zip(choices, choices[1:], strict=False)) <= 1


def test_bad_estimates_are_rejected_one_by_one_with_few_warnings(rig):
    rig.start()
    rig.dispatch()
    gotos = rig.expect(GOTO_R0, GOTO_R1)
    facts = {
        "(empty r0)": float("nan"),
        "(empty r1)": -0.1,
        "(accepting wp1)": 1.5,
        "(machine_on m9)": 1,
        "(no_such_fact)": 1,
        "((": 1,
    }
    bad = state_estimate({**facts, **FOUND_ON}, {"(distance m0 wp1)": float("inf")})
    began = time.monotonic()
    with flood(rig, [bad]) as sent:
        rig.wait(lambda: sent() > 1000)
    rig.until_skipped(SWITCH_ON)
    assert rig.status.probability == pytest.approx(0.9)
    rig.succeed(*gotos)
    rig.expect(LOAD)
    warnings = [line for line in rig.log.splitlines() if "WARN" in line]
    for word in "NaN", "-0.1", "1.5", "m9", "no_such_fact", "inf":
        assert any(word in warning.split("WARN")[1] for warning in warnings), word
    assert len(warnings) <= 8 * (1 + (time.monotonic() - began) // 5)


def test_a_run_waits_for_a_late_estimator_and_starts_on_its_word(rig):
    rig.start(wait_for_estimates=True, wait_timeout=PATIENCE)
    run = rig.dispatch()
    rig.until(None, "waiting for ~/state_estimates")
    rig.succeed_from_now()
    # Past the node's own wait for discovery.
    rig.expect_nothing(1.5)
    rig.estimate(FOUND_ON)
    assert rig.achieved(run)
    assert SWITCH_ON not in rig.actions
    assert rig.log.count("waiting for ~/state_estimates") == 1


def test_a_missing_estimator_is_named_and_an_observation_will_do(rig):
    sensors = ROOT / "examples/trial/sensors.yaml"
    rig.start(wait_for_estimates=True, wait_timeout=1.5, sensor_model_path=sensors)
    assert not rig.achieved(rig.dispatch())
    rig.until(None, "nothing usable came on ~/state_estimates")
    assert rig.commands == []
    seen = [Detection(fact="(machine_on m0)", detected=False)]
    rig.publish("observations", Observation(detections=seen))
    rig.dispatch()
    rig.expect(GOTO_R0, GOTO_R1)


def test_rejected_values_do_not_end_the_wait_but_one_good_value_does(rig):
    rig.start(wait_for_estimates=True, wait_timeout=PATIENCE)
    run = rig.dispatch()
    rig.succeed_from_now()
    rig.estimate({"(machine_on m0)": float("nan")})
    rig.estimate({"(machine_on m9)": 0.9})
    # There is no sensor model to weigh this by.
    seen = [Detection(fact="(machine_on m0)", detected=True)]
    rig.publish("observations", Observation(detections=seen))
    rig.wait(lambda: rig.log.count("rejected") >= 3)
    rig.expect_nothing(1.5)
    rig.estimate({"(machine_on m9)": 0.9, **FOUND_ON})
    assert rig.achieved(run)
    assert SWITCH_ON not in rig.actions


@pytest.mark.parametrize(
    ("topic", "kind"), [("state_estimates", StateEstimate), ("observations", Observation)]
)
def test_an_estimator_with_nothing_in_view_ends_the_wait(rig, topic, kind):
    rig.start(wait_for_estimates=True, wait_timeout=PATIENCE)
    rig.dispatch()
    rig.until(None, "waiting for ~/state_estimates")
    rig.publish(topic, kind())
    rig.expect(GOTO_R0, GOTO_R1)
