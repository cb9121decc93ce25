"""Facts and fluents from topics, as the trace records them."""

import json
import math

from rclpy.qos import qos_profile_sensor_data
from rig import qos
from robots import GOTO, WAVE, Server, start
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool

BATTERY = "topic: battery, type: sensor_msgs/msg/BatteryState, field"
TOPICS = f"""
facts:
  (clear kitchen): {{{BATTERY}: present}}
  (clear hall): {{{BATTERY}: percentage}}
  (clear cellar): {{{BATTERY}: percentage, at_least: 0.7, below: 0.8}}
  (at r0 hall): {{{BATTERY}: location, equals: Hall}}
  (at r1 hall): {{{BATTERY}: power_supply_status, not_equals: 1}}
  (waved r0): {{{BATTERY}: "cell_voltage[1]", above: 3}}
fluents:
  (battery r0): {{{BATTERY}: percentage}}
  (battery r1): {{{BATTERY}: header.stamp.sec}}
"""


def estimated(trace):
    """The last figure of each fact and fluent."""
    figures = {}

    def note(record):
        if record.get("type") == "estimates":
            figures.update(record["facts"] + record["fluents"])
        return record

    for line in trace.read_text().split("\n")[:-1]:
        json.loads(line, object_hook=note)
    return figures


def test_bools_probabilities_and_comparisons_with_the_sensor_data_qos(rig):
    trace = rig.folder / "trace.jsonl"
    message = BatteryState(present=True, percentage=0.7, location="Hall", power_supply_status=1)
    message.header.stamp.sec, message.cell_voltage = 12, [4.0, 2.0]
    battery = rig.node.create_publisher(BatteryState, "battery", qos_profile_sensor_data)
    rig.node.create_timer(0.05, lambda: battery.publish(message))
    start(rig, WAVE, bindings=TOPICS, trace_path=trace)
    rig.dispatch()
    expected = {"(clear kitchen)": 1, "(clear hall)": 0.7, "(clear cellar)": 1, "(at r0 hall)": 1}
    expected |= {"(at r1 hall)": 0, "(waved r0)": 0, "(battery r0)": 0.7, "(battery r1)": 12}
    assert rig.wait(lambda: estimated(trace)) == expected

    # What is not measured changes nothing.
    message = BatteryState(percentage=math.nan, location="hall", power_supply_status=2)
    expected |= {"(clear kitchen)": 0, "(at r0 hall)": 0, "(at r1 hall)": 1, "(battery r1)": 0}
    rig.wait(lambda: estimated(trace) == expected)
    rig.wait(lambda: "rejected an estimate" in rig.log)


def test_a_value_that_was_latched_before_the_start_counts(rig):
    server = Server(rig)
    rig.node.create_publisher(Bool, "there", qos(latched=True)).publish(Bool(data=True))
    fact = "facts: {(at r0 kitchen): {topic: there, type: std_msgs/msg/Bool, field: data}}"
    start(rig, GOTO, bindings=fact, wait_for_estimates=True)
    rig.join()
    assert rig.achieved(rig.dispatch())
    assert server.goals == rig.commands == []


def test_a_topic_of_another_type_is_named(rig):
    wrong = rig.node.create_publisher(Bool, "battery", qos())
    rig.node.create_timer(0.05, lambda: wrong.publish(Bool(data=True)))
    start(rig, WAVE, bindings=f"fluents: {{(battery r0): {{{BATTERY}: percentage}}}}")
    rig.wait(lambda: "has come on battery, so nothing is known of (battery r0)" in rig.log)
