"""The real `dispatcher_node`, and an rclpy client that plays everything around it."""

import contextlib
import itertools
import json
import os
import signal
import subprocess
import threading
import time
from pathlib import Path

import rclpy
from builtin_interfaces.msg import Time
from limber_msgs.msg import FactEstimate, FluentEstimate, StateEstimate, Status
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from rosplan_dispatch_msgs.msg import ActionDispatch, ActionFeedback
from rosplan_dispatch_msgs.srv import DispatchService
from std_msgs.msg import String
from std_srvs.srv import Empty

ROOT = Path(__file__).resolve().parents[2]
RUNNING = ROOT / "examples/running"
EXAMPLE = {
    "domain_path": RUNNING / "domain.pddl",
    "problem_path": RUNNING / "problem.pddl",
    "plan_path": RUNNING / "plan.txt",
}
PLAN = EXAMPLE["plan_path"].read_text()
STEPS = [line[line.index("(") : line.index(")") + 1] for line in PLAN.splitlines()]
GOTO_R0, GOTO_R1, SWITCH_ON, LOAD, RETURN, ASK, UNLOAD = STEPS
FOUND_ON = {"(machine_on m0)": 0.9, "(machine_off m0)": 0.1}

ACKNOWLEDGED = ActionFeedback.ACTION_ENABLED
SUCCEEDED = ActionFeedback.ACTION_SUCCEEDED_TO_GOAL_STATE
FAILED = ActionFeedback.ACTION_FAILED

# The longest wait. Only a test that fails takes it.
PATIENCE = 30.0
# How long the node gets to do something that it should not.
CHANCE = 0.4

_numbers = itertools.count()


@contextlib.contextmanager
def local_ros():
    """Starts rclpy, and keeps this process and its children from every other ROS graph."""
    for name in "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "RUST_LOG":
        os.environ.pop(name, None)
    os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 40)
    if os.environ["ROS_DISTRO"] == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    else:
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    rclpy.init()
    yield
    rclpy.shutdown()


def qos(latched=False):
    durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
    return QoSProfile(depth=4096, durability=durability)


def ros_arguments(parameters):
    pairs = (f"{name}:={json.dumps(value, default=str)}" for name, value in parameters.items())
    return ["--ros-args", *(word for pair in pairs for word in ("-p", pair))]


def action(command):
    """As in PDDL."""
    return f"({' '.join([command.name, *(pair.value for pair in command.parameters)])})"


def stamp(seconds):
    return Time(sec=int(seconds), nanosec=min(round(seconds % 1 * 1e9), 999_999_999))


def state_estimate(facts, fluents=None, at=0.0):
    return StateEstimate(
        stamp=stamp(at),
        facts=[FactEstimate(fact=fact, probability=float(p)) for fact, p in facts.items()],
        fluents=[FluentEstimate(fluent=f, value=float(v)) for f, v in (fluents or {}).items()],
    )


def limber(*arguments):
    return subprocess.run(["limber", *arguments], capture_output=True, text=True, timeout=PATIENCE)


class Rig:
    """Each has a namespace of its own, so that no test hears another."""

    def __init__(self, folder):
        self.folder = folder
        self.space = f"/rig_{os.getpid()}_{next(_numbers)}"
        self.name = f"{self.space}/rosplan_plan_dispatcher"
        self.node = rclpy.create_node(
            "rig", namespace=self.space, enable_rosout=False, start_parameter_services=False
        )
        self.dispatcher = None
        self.processes = []
        self.commands = []
        self.on_command = None
        self._expected = 0
        self._clock = None
        self._performer = None
        self._publishers = {}
        self._clients = {}
        self._log = folder / "nodes.log"
        self._statuses = self.listen("status", Status, latched=True)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._open = True
        self._thread = threading.Thread(target=self._spin)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        try:
            if self.dispatcher:
                assert self.stop() == 0
            assert "panicked" not in self.log
        finally:
            for process in self.processes:
                process.kill()
                process.wait()
            self._open = False
            self._executor.wake()
            self._thread.join()
            self._executor.shutdown()
            self.node.destroy_node()
            # pytest shows this with a test that fails.
            print(self.log)

    def _spin(self):
        while self._open:
            # A test may withdraw a subscription at any moment.
            with contextlib.suppress(InvalidHandle):
                self._executor.spin_once(timeout_sec=0.1)

    # Processes

    def spawn(self, *command):
        """Runs a ROS program in this namespace, until the test ends."""
        names = ["--ros-args", "-r", f"__ns:={self.space}", "-r", f"/clock:={self.space}/clock"]
        with self._log.open("ab") as log:
            process = subprocess.Popen(
                [*command, *names], cwd=self.folder, stdout=log, stderr=log, start_new_session=True
            )
        self.processes.append(process)
        return process

    def start(self, *arguments, performer=True, under=(), **parameters):
        """Starts the dispatcher, by default on the running example. `under` wraps its command."""
        if performer:
            self.join()
        defaults = {**EXAMPLE, "plan_topic": f"{self.space}/plan"}
        parameters = ros_arguments({**defaults, **parameters})
        self._statuses.clear()
        self.dispatcher = self.spawn(*under, "dispatcher_node", *parameters, *arguments)
        self.wait(lambda: self._statuses)

    def stop(self, how=signal.SIGINT):
        """The dispatcher's exit code."""
        process, self.dispatcher = self.dispatcher, None
        assert process.poll() is None, "the dispatcher had died"
        process.send_signal(how)
        return process.wait(PATIENCE)

    @property
    def log(self):
        return self._log.read_text(errors="replace") if self._log.exists() else ""

    def write(self, name, text):
        (self.folder / name).write_text(text)
        return self.folder / name

    # Topics and services. A relative name is the dispatcher's.

    def _full(self, name):
        return name if name.startswith("/") else f"{self.name}/{name}"

    def listen(self, topic, kind, latched=False):
        """A list that grows with each message."""
        heard = []
        self.node.create_subscription(kind, self._full(topic), heard.append, qos(latched))
        return heard

    def publisher(self, topic, kind, latched=False, subscribers=1):
        if topic not in self._publishers:
            publisher = self.node.create_publisher(kind, self._full(topic), qos(latched))
            self.wait(lambda: publisher.get_subscription_count() >= subscribers)
            self._publishers[topic] = publisher
        return self._publishers[topic]

    def publish(self, topic, message):
        self.publisher(topic, type(message)).publish(message)

    def request(self, service, kind, **fields):
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, self._full(service))
        self.wait(self._clients[service].service_is_ready)
        return self._clients[service].call_async(kind.Request(**fields))

    def call(self, service, kind, **fields):
        return self.result(self.request(service, kind, **fields))

    def result(self, future):
        self.wait(future.done)
        return future.result()

    def send_plan(self, text):
        self.publish("planner_output", String(data=text))

    def estimate(self, facts, fluents=None, at=0.0):
        self.publish("state_estimates", state_estimate(facts, fluents, at))

    def set_clock(self, seconds):
        """Says it over and over, as simulators do: /clock is best-effort."""
        publisher = self.publisher(f"{self.space}/clock", Clock)
        earlier, self._clock = self._clock, Clock(clock=stamp(seconds))
        if earlier is None:
            self.node.create_timer(0.02, lambda: publisher.publish(self._clock))

    def dispatch(self):
        return self.request("dispatch_plan", DispatchService)

    def cancel(self):
        self.call("cancel_dispatch", Empty)

    def achieved(self, run):
        reply = self.result(run)
        assert reply.success == reply.goal_achieved
        return reply.goal_achieved

    # The performer

    def join(self):
        def hear(command):
            self.commands.append(command)
            if self.on_command and command.name != "cancel_action":
                self.on_command(command)

        topic = self._full("action_dispatch")
        self.publisher("action_feedback", ActionFeedback, subscribers=0)
        if not self._performer:
            self._performer = self.node.create_subscription(ActionDispatch, topic, hear, qos())

    def leave(self):
        self.node.destroy_subscription(self._performer)
        self._performer = None

    def answer(self, command, *statuses):
        for status in statuses:
            feedback = ActionFeedback(action_id=command.action_id, status=status)
            self.publish("action_feedback", feedback)

    def succeed(self, *commands):
        for command in commands:
            self.answer(command, ACKNOWLEDGED, SUCCEEDED)

    def succeed_from_now(self):
        self.on_command = self.succeed

    def take(self, count):
        """The next commands."""
        first, self._expected = self._expected, self._expected + count
        self.wait(lambda: len(self.commands) >= self._expected)
        return self.commands[first : self._expected]

    def expect(self, *actions):
        """The next commands must be these, in any order. Returns them in this one."""
        taken = self.take(len(actions))
        assert sorted(map(action, taken)) == sorted(actions)
        return sorted(taken, key=lambda command: actions.index(action(command)))

    def expect_cancelled(self, *commands):
        heard = {(command.name, command.action_id) for command in self.take(len(commands))}
        assert heard == {("cancel_action", command.action_id) for command in commands}

    def expect_nothing(self, seconds=CHANCE):
        time.sleep(seconds)
        assert [action(command) for command in self.commands[self._expected :]] == []

    def perform(self, *actions):
        """Expects these one after the other, and lets each succeed."""
        for each in actions:
            self.succeed(*self.expect(each))

    @property
    def actions(self):
        return [action(command) for command in self.commands]

    # Waiting

    @property
    def status(self):
        return self._statuses[-1]

    def wait(self, condition, patience=PATIENCE):
        limit = time.monotonic() + patience
        while not (result := condition()):
            assert not self.dispatcher or self.dispatcher.poll() is None, "the dispatcher died"
            assert time.monotonic() < limit, f"{self.actions[-9:]} and {self._statuses[-1:]}"
            time.sleep(0.005)
        return result

    def until(self, state, *words):
        """Waits for a status with this state, and with these words in its reason."""

        def matching():
            status = self.status
            fits = state in (None, status.state) and all(word in status.reason for word in words)
            return fits and status

        return self.wait(matching)

    def until_skipped(self, *actions):
        self.wait(lambda: [step.action for step in self.status.skipped] == list(actions))
