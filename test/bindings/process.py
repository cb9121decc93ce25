"""Servers in a process of their own, to be killed: process.py responsive|blocking SECONDS."""

import sys
import time

import rclpy
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionServer
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import MultiThreadedExecutor, SingleThreadedExecutor
from std_srvs.srv import SetBool


def work():
    print("working", flush=True)
    time.sleep(float(sys.argv[2]))


def navigate(goal):
    work()
    goal.succeed()
    return NavigateToPose.Result()


def switch(*_):
    work()
    return SetBool.Response(success=True)


rclpy.init()
node, group = rclpy.create_node("robot"), ReentrantCallbackGroup()
ActionServer(node, NavigateToPose, "r0/navigate_to_pose", navigate, callback_group=group)
node.create_service(SetBool, "m0/power", switch, callback_group=group)
is_blocking = sys.argv[1] == "blocking"
rclpy.spin(node, SingleThreadedExecutor() if is_blocking else MultiThreadedExecutor(4))
