#!/usr/bin/env python3
"""Performs limber's actions by waiting for their duration. Put your robot's work in `perform`."""

import contextlib
import threading

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rosplan_dispatch_msgs.msg import ActionDispatch, ActionFeedback

DISPATCHER = "rosplan_plan_dispatcher"
# Deep enough for every action that can start at once.
DEPTH = 1000


class Performer(Node):
    def __init__(self) -> None:
        super().__init__("performer")
        whole_too = ParameterDescriptor(dynamic_typing=True)
        self.speed = float(self.declare_parameter("speed", 1.0, whole_too).value)
        self.running: dict[int, threading.Event] = {}
        self.feedback = self.create_publisher(
            ActionFeedback, f"{DISPATCHER}/action_feedback", DEPTH
        )
        self.create_subscription(ActionDispatch, f"{DISPATCHER}/action_dispatch", self.hear, DEPTH)
        self.get_logger().info("ready to perform")

    def perform(self, command: ActionDispatch, cancelled: threading.Event) -> bool:
        """Runs on a thread of its own, and returns whether the action worked."""
        words = " ".join([command.name, *(pair.value for pair in command.parameters)])
        self.get_logger().info(f"starting ({words})")
        return not cancelled.wait(command.duration / self.speed)

    def hear(self, command: ActionDispatch) -> None:
        if command.name != "cancel_action":
            self.running[command.action_id] = cancelled = threading.Event()
            threading.Thread(target=self.run, args=(command, cancelled), daemon=True).start()
        elif running := self.running.get(command.action_id):
            self.get_logger().info(f"stopping action {command.action_id}")
            running.set()

    def run(self, command: ActionDispatch, cancelled: threading.Event) -> None:
        # Feedback that is published before ROS has found the dispatcher is lost.
        while not self.feedback.get_subscription_count():
            if cancelled.wait(0.01):
                break
        self.report(command, ActionFeedback.ACTION_ENABLED)
        status = ActionFeedback.ACTION_FAILED
        try:
            if self.perform(command, cancelled):
                status = ActionFeedback.ACTION_SUCCEEDED_TO_GOAL_STATE
        finally:
            self.running.pop(command.action_id, None)
            if not cancelled.is_set():
                self.report(command, status)

    def report(self, command: ActionDispatch, status: int) -> None:
        self.feedback.publish(
            ActionFeedback(action_id=command.action_id, plan_id=command.plan_id, status=status)
        )


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Performer())
