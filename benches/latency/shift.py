"""Sends one node a shift of jobs, and prints its memory and its time per job for each tenth.

A job is a call of ~/set_problem with new objects (or of ~/set_goal), a plan of two steps, and a
call of ~/dispatch_plan. The performer succeeds at once.
"""

import argparse
import os
import statistics
import subprocess
import time
from pathlib import Path
from typing import Any

import rclpy
from limber_msgs.srv import SetGoal, SetProblem
from rclpy.executors import SingleThreadedExecutor
from rig import PATIENCE, ROOT, SUCCEEDED, local_ros, ros_arguments
from rosplan_dispatch_msgs.msg import ActionDispatch, ActionFeedback
from rosplan_dispatch_msgs.srv import DispatchService
from std_msgs.msg import String

ROUNDS = ROOT / "test/ros2/cases/goal-fixed"
NAME = f"/shift_{os.getpid()}"
SERVICES: dict[str, Any] = {
    "set_goal": SetGoal,
    "set_problem": SetProblem,
    "dispatch_plan": DispatchService,
}


class Client:
    """The caller and the performer."""

    def __init__(self) -> None:
        self.node = rclpy.create_node("shift_client", start_parameter_services=False)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.commands = 0
        self.plans = self.node.create_publisher(String, f"{NAME}/planner_output", 10)
        self.feedback = self.node.create_publisher(ActionFeedback, f"{NAME}/action_feedback", 10)
        self.node.create_subscription(ActionDispatch, f"{NAME}/action_dispatch", self.perform, 10)
        self.services = {
            name: self.node.create_client(kind, f"{NAME}/{name}") for name, kind in SERVICES.items()
        }
        if not all(service.wait_for_service(PATIENCE) for service in self.services.values()):
            raise SystemExit("the node did not start")
        # The node waits this long for its peers too.
        time.sleep(2)

    def perform(self, command: ActionDispatch) -> None:
        self.commands += 1
        self.feedback.publish(ActionFeedback(action_id=command.action_id, status=SUCCEEDED))

    def call(self, name: str, **fields: Any) -> None:
        future = self.services[name].call_async(SERVICES[name].Request(**fields))
        limit = time.monotonic() + PATIENCE
        # rclpy's spin_until_future_complete gets slower with each call.
        while not future.done() and time.monotonic() < limit:
            self.executor.spin_once(timeout_sec=1.0)
        if not (future.done() and future.result().success):
            raise SystemExit(f"{name} failed after {self.commands} commands: {future.result()}")

    def job(self, number: int, new_objects: bool) -> float:
        """Returns its milliseconds."""
        began, commands = time.perf_counter(), self.commands
        if new_objects:
            bot, here, there = f"bot{number}", f"from{number}", f"to{number}"
            problem = f"""(define (problem job) (:domain rounds)
              (:objects {bot} - bot {here} {there} - spot)
              (:init (here {bot} {here})) (:goal (filmed {there})))"""
            self.call("set_problem", problem=problem)
            second = f"(film {bot} {there}) [8]"
        else:
            bot, here, there = "tom", *(("barn", "shed") if number % 2 else ("shed", "barn"))
            self.call("set_goal", goal=f"(here tom {there})")
            second = f"(film tom {there}) [8]"
        self.plans.publish(String(data=f"0: (drive {bot} {here} {there}) [5]\n5.001: {second}\n"))
        self.call("dispatch_plan")
        if self.commands - commands != 2:
            raise SystemExit(f"job {number} had {self.commands - commands} commands")
        return 1000 * (time.perf_counter() - began)


def usage(pid: int) -> tuple[float, float]:
    """Private memory in MB, and processor time so far in ms."""
    status = Path(f"/proc/{pid}/status").read_text().split()
    ticks = sum(map(int, Path(f"/proc/{pid}/stat").read_text().split()[13:15]))
    return int(status[status.index("RssAnon:") + 1]) / 1000, 1000 * ticks / os.sysconf("SC_CLK_TCK")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=10_000)
    parser.add_argument("--goals", action="store_true", help="call ~/set_goal for each job")
    options = parser.parse_args()
    tenth = max(options.jobs // 10, 1)
    files = {"domain_path": ROUNDS / "domain.pddl", "problem_path": ROUNDS / "problem.pddl"}
    parameters = ros_arguments({**files, "never_skip": ["film"]})
    command = ["dispatcher_node", *parameters, "-r", f"__node:={NAME[1:]}"]
    with local_ros(), subprocess.Popen(command, stderr=subprocess.DEVNULL) as node:
        try:
            client = Client()
            print(
                "| Jobs | Private memory, MB | Median, ms | 99th percentile, ms | Node's CPU, ms |"
            )
            print("|---|---|---|---|---|")
            for first in range(0, 10 * tenth, tenth):
                _, before = usage(node.pid)
                times = sorted(
                    client.job(n, not options.goals) for n in range(first, first + tenth)
                )
                memory, after = usage(node.pid)
                figures = memory, statistics.median(times), times[tenth * 99 // 100]
                cells = " | ".join(f"{x:.1f}" for x in (*figures, (after - before) / tenth))
                print(f"| {first + tenth} | {cells} |", flush=True)
        finally:
            node.terminate()


if __name__ == "__main__":
    main()
