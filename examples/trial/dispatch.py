#!/usr/bin/env python3
"""Asks limber to run its plan, and waits. Exits with 0 if the goal was achieved."""

import sys

import rclpy
from rclpy.executors import ExternalShutdownException
from rosplan_dispatch_msgs.srv import DispatchService

SERVICE = "rosplan_plan_dispatcher/dispatch_plan"


def main() -> int:
    rclpy.init()
    node = rclpy.create_node("dispatch")
    client = node.create_client(DispatchService, SERVICE)
    if not client.wait_for_service(timeout_sec=30.0):
        sys.exit(f"nothing offers {SERVICE}")
    reply = client.call_async(DispatchService.Request())
    while not reply.done():
        there = client.service_is_ready()
        rclpy.spin_until_future_complete(node, reply, timeout_sec=1.0)
        if not there and not reply.done():
            sys.exit("the dispatcher has gone")
    achieved = reply.result().goal_achieved
    print("The goal is reached." if achieved else "The goal was not reached.")
    return 0 if achieved else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (KeyboardInterrupt, ExternalShutdownException):
        sys.exit(130)
