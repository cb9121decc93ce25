#!/usr/bin/env python3
"""Pauses, resumes or cancels limber's run, or follows its status, without the ros2 command."""

import argparse
import contextlib
import sys

import rclpy
from limber_msgs.msg import Status
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.utilities import remove_ros_args
from std_srvs.srv import Empty, Trigger

DISPATCHER = "rosplan_plan_dispatcher"
PATIENCE = 10.0


def show(status: Status) -> None:
    running = " ".join(step.action for step in status.running)
    progress = f"{status.steps_done}/{status.steps_total} done"
    print(f"{status.state}, {progress}: {status.reason}\n  running: {running or '-'}", flush=True)


def follow(node: Node) -> None:
    latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_subscription(Status, f"{DISPATCHER}/status", show, latched)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


def call(node: Node, command: str) -> None:
    kind, service = Empty if command == "cancel" else Trigger, f"{DISPATCHER}/{command}_dispatch"
    client = node.create_client(kind, service)
    if not client.wait_for_service(timeout_sec=PATIENCE):
        sys.exit(f"nothing offers {service}")
    reply = client.call_async(kind.Request())
    rclpy.spin_until_future_complete(node, reply, timeout_sec=PATIENCE)
    if not reply.done():
        sys.exit(f"{service} did not answer")
    print("cancelled" if kind is Empty else reply.result().message)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=["status", "pause", "resume", "cancel"])
    command = parser.parse_args(remove_ros_args()[1:]).command
    rclpy.init()
    node = rclpy.create_node(f"limber_{command}")
    if command == "status":
        follow(node)
    else:
        call(node, command)


if __name__ == "__main__":
    main()
