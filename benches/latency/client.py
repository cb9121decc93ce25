"""Plays the performer, and times each success to the first command that follows from it.

The echo node is timed by the same client after each sample, so both meet the same load.
"""

import argparse
import contextlib
import multiprocessing
import random
import statistics
import subprocess
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import rclpy
import relay
from limber_msgs.msg import StateEstimate
from rclpy.executors import SingleThreadedExecutor
from rig import EXAMPLE, SUCCEEDED, local_ros, ros_arguments, state_estimate
from rosplan_dispatch_msgs.msg import ActionDispatch, ActionFeedback

# A success with no command after this long has no dependant that is ready.
NO_ANSWER = 0.25


class Peer:
    """The performer's side of one node."""

    def __init__(self, name: str) -> None:
        self.node = rclpy.create_node(f"{name}_client", start_parameter_services=False)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.running: deque[int] = deque()
        self.arrivals: list[float] = []
        self.feedback = self.node.create_publisher(ActionFeedback, f"{name}/action_feedback", 100)
        self.node.create_subscription(ActionDispatch, f"{name}/action_dispatch", self.hear, 100)

    def hear(self, command: ActionDispatch) -> None:
        self.arrivals.append(time.perf_counter())
        self.running.append(command.action_id)

    def spin(self, seconds: float, until_command: bool = False) -> None:
        end = time.perf_counter() + seconds
        while (left := end - time.perf_counter()) > 0 and not (until_command and self.arrivals):
            self.executor.spin_once(timeout_sec=left)

    def succeed(self, action_id: int) -> list[float]:
        """The milliseconds to the next command, if one comes."""
        # Uneven, so that no timer of the node's is always hit or always missed.
        self.spin(random.uniform(0.005, 0.025))
        self.arrivals.clear()
        message = ActionFeedback(action_id=action_id, status=SUCCEEDED)
        sent = time.perf_counter()
        self.feedback.publish(message)
        self.spin(NO_ANSWER, until_command=True)
        return [1000 * (arrival - sent) for arrival in self.arrivals[:1]]


@contextlib.contextmanager
def running(*command: str) -> Iterator[None]:
    with subprocess.Popen(command) as process:
        try:
            yield
        finally:
            process.terminate()


def flood(name: str, fact: str) -> None:
    """Publishes a changing estimate at 1 kHz."""
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    publisher = rclpy.create_node("flood").create_publisher(
        StateEstimate, f"{name}/state_estimates", 100
    )
    messages = [state_estimate({fact: 0.9 + i / 1000}) for i in range(97)]
    began = time.monotonic()
    for sent in range(10**9):
        time.sleep(max(0, began + sent / 1000 - time.monotonic()))
        publisher.publish(messages[sent % len(messages)])


@contextlib.contextmanager
def new_journal(parent: Path | None) -> Iterator[list[str]]:
    """The arguments for an empty journal: on a used one, the node would not run the plan again."""
    if parent is None:
        yield []
        return
    parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        yield ros_arguments({"journal_path": folder})


def measure(
    title: str, files: dict[str, Path], options: argparse.Namespace, fact: str | None = None
) -> None:
    ours: list[float] = []
    floor: list[float] = []
    echo, peer = Peer("echo"), Peer("timed")
    arguments = [*ros_arguments({**files, "dispatch_at_startup": True}), "-r", "__node:=timed"]
    estimator = multiprocessing.get_context("spawn").Process(target=flood, args=("timed", fact))
    if fact:
        estimator.daemon = True
        estimator.start()
    while len(ours) < options.samples:
        before = len(ours)
        with (
            new_journal(options.journal) as journal,
            running("dispatcher_node", *arguments, "--log-level", "warn", *journal),
        ):
            peer.arrivals.clear()
            peer.spin(30, until_command=True)
            while peer.running:
                if sample := peer.succeed(peer.running.popleft()):
                    ours += sample
                    floor += echo.succeed(0)
            if len(ours) == before:
                raise SystemExit(f"{title}: no step followed from a success")
        # Left queued, these would pass for the next node's first commands.
        peer.spin(NO_ANSWER)
        if peer.running:
            print(f"{title}: commands came too late to be timed: {list(peer.running)}", flush=True)
            peer.running.clear()
    if fact:
        estimator.terminate()
    for each in echo, peer:
        each.node.destroy_node()
    cells = [
        f"{statistics.median(times):.2f} / {statistics.quantiles(times, n=20)[-1]:.2f}"
        for times in (ours, floor)
    ]
    ratio = statistics.median(ours) / statistics.median(floor)
    print(f"| {title} | {len(ours)} | {cells[0]} | {cells[1]} | {ratio:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/latency/run", description=__doc__)
    parser.add_argument("--samples", type=int, default=120)
    parser.add_argument("--plan", nargs=3, type=Path, metavar=("DOMAIN", "PROBLEM", "PLAN"))
    parser.add_argument(
        "--journal", type=Path, metavar="FOLDER", help="keep a journal on this folder's storage"
    )
    options = parser.parse_args()
    print("| Plan | Samples | limber, median / 95th (ms) | Echo node (ms) | Ratio of medians |")
    print("|---|---|---|---|---|")
    with local_ros(), running("echo_node"), tempfile.TemporaryDirectory() as folder:
        if options.plan:
            files = dict(zip(EXAMPLE, options.plan, strict=True))
            return measure(options.plan[2].name, files, options)
        chain = relay.chain(Path(folder), 64)
        measure("The running example", EXAMPLE, options)
        measure("A chain of 128 nodes", chain, options)
        measure("The chain, with estimates at 1 kHz", chain, options, "(passed s0 s1)")


if __name__ == "__main__":
    main()
