#!/usr/bin/env python3
"""Tells limber how likely it is that machine m0 is on. Put your perception in `look`."""

import contextlib

import rclpy
from limber_msgs.msg import FactEstimate, StateEstimate
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

DISPATCHER = "rosplan_plan_dispatcher"


class Estimator(Node):
    def __init__(self) -> None:
        super().__init__("estimator")
        self.declare_parameter("machine_on", 0.9)
        self.estimates = self.create_publisher(StateEstimate, f"{DISPATCHER}/state_estimates", 10)
        self.create_timer(0.1, self.publish)

    def look(self) -> float:
        """The probability that the machine is on."""
        return float(self.get_parameter("machine_on").value)

    def publish(self) -> None:
        # Stamped before looking, so that a slow look cannot undo a later action's effect.
        stamp = self.get_clock().now().to_msg()
        on = self.look()
        facts = [
            FactEstimate(fact="(machine_on m0)", probability=on),
            FactEstimate(fact="(machine_off m0)", probability=1.0 - on),
        ]
        self.estimates.publish(StateEstimate(stamp=stamp, facts=facts))


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Estimator())
