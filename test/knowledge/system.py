"""A dispatcher node in the middle of a played ROSPlan, as a test sees it."""

import itertools
import os
import signal
import subprocess
import time
from pathlib import Path

import pddl_text
import pytest
from diagnostic_msgs.msg import KeyValue
from limber_msgs.msg import FactEstimate, StateEstimate, Status
from rosplan_dispatch_msgs.msg import ActionDispatch, CompletePlan, EsterelPlan, EsterelPlanNode
from rosplan_dispatch_msgs.srv import DispatchService
from std_msgs.msg import String
from stock import ActionInterfaces, KnowledgeBase

ROOT = Path(__file__).resolve().parents[2]
RUNNING = ROOT / "examples/running"
# The longest wait. Only a test that fails takes it.
PATIENCE = 40.0

_numbers = itertools.count()


def corpus(path):
    if "LIMBER_CORPUS" not in os.environ:
        pytest.skip("LIMBER_CORPUS is not set")
    return Path(os.environ["LIMBER_CORPUS"]) / path


def wait(condition, describe=lambda: ""):
    limit = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < limit, f"waited in vain {describe()}"
        time.sleep(0.01)
    return result


class System:
    """Each has names of its own, so that no test hears another."""

    def __init__(self, ros, folder, example=RUNNING, problem="problem.pddl", python=False):
        self.ros, self.folder, self.example = ros, folder, example
        self.space = f"/case_{os.getpid()}_{next(_numbers)}"
        self.node = f"{self.space}/rosplan_plan_dispatcher"
        self.plan_topic = f"{self.space}/complete_plan"
        self.domain = example / "domain.pddl"
        self.base = KnowledgeBase(ros, f"{self.space}/base", (example / problem).read_text())
        self.actions = ActionInterfaces(ros, self.node, self.domain.read_text(), self.base, python)
        self.statuses = []
        ros.subscribe(f"{self.node}/status", Status, self.statuses.append, latched=True)
        self.process = None
        self.publishers = {}

    def start(self, base=True, actions=True, **parameters):
        if base:
            self.base.start()
        if actions:
            self.actions.start()
        parameters = {
            "domain_path": str(self.domain),
            "knowledge_base": self.base.name[1:],
            "plan_topic": self.plan_topic,
            **parameters,
        }
        return self.launch(self.ros.command(self.space, parameters))

    def launch(self, command):
        self.statuses.clear()
        # pytest shows the node's log with a test that fails.
        self.process = subprocess.Popen(command, cwd=self.folder, stdin=subprocess.DEVNULL)
        wait(lambda: self.statuses or self.process.poll() is not None)
        assert self.process.poll() is None
        return self

    def stop(self):
        self.base.stop()
        if self.process and self.process.poll() is None:
            self.process.send_signal(signal.SIGINT)
            try:
                assert self.process.wait(PATIENCE) == 0
            finally:
                self.process.kill()

    def publish(self, topic, message):
        """Latched, as ROSPlan's plans are."""
        if topic not in self.publishers:
            self.publishers[topic] = self.ros.publisher(topic, type(message), latched=True)
        self.publishers[topic](message)

    def send_plan(self, text=None, form=EsterelPlan):
        text = (self.example / "plan.txt").read_text() if text is None else text
        if form is String:
            return self.publish(f"{self.node}/planner_output", String(data=text))
        actions = [self.command(*step) for step in enumerate(pddl_text.steps(text))]
        if form is CompletePlan:
            return self.publish(f"{self.node}/complete_plan", CompletePlan(plan=actions))
        nodes = [EsterelPlanNode(node_type=EsterelPlanNode.PLAN_START, name="plan_start")]
        for action in actions:
            for kind in EsterelPlanNode.ACTION_START, EsterelPlanNode.ACTION_END:
                nodes.append(EsterelPlanNode(node_type=kind, node_id=len(nodes), action=action))
        return self.publish(self.plan_topic, EsterelPlan(nodes=nodes))

    def command(self, number, step):
        start, (name, *arguments), duration = step
        pairs = zip(self.actions.operators[name].parameters, arguments, strict=True)
        parameters = [KeyValue(key=key, value=value) for key, value in pairs]
        return ActionDispatch(
            action_id=number,
            name=name,
            parameters=parameters,
            duration=duration,
            dispatch_time=start,
        )

    def load(self, text=None, form=EsterelPlan):
        """Sends the first plan, and waits until the node has it."""
        self.send_plan(text, form)
        self.until("ready")
        return self

    def estimator(self, facts):
        """A function that publishes these probabilities."""
        publish = self.ros.publisher(f"{self.node}/state_estimates", StateEstimate)
        entries = [FactEstimate(fact=fact, probability=p) for fact, p in facts.items()]
        return lambda: publish(StateEstimate(facts=entries))

    def call(self, service, kind, **fields):
        return self.result(self.ros.call(f"{self.node}/{service}", kind, **fields))

    def dispatch(self):
        return self.ros.call(f"{self.node}/dispatch_plan", DispatchService)

    def result(self, future):
        self.wait(future.done)
        return future.result()

    def verdict(self, future=None):
        """`success` and `goal_achieved` of this call of `dispatch_plan`, or of a new one."""
        reply = self.result(future or self.dispatch())
        return reply.success, reply.goal_achieved

    def assert_achieves(self, future=None):
        assert self.verdict(future) == (True, True), self.statuses[-1]
        assert self.base.goal_holds()
        assert self.actions.unsafe == []

    def assert_fails(self, *words, future=None):
        """The status must say why, with all these words."""
        assert self.verdict(future) == (False, False)
        self.until(None, *words)

    def wait(self, condition):
        return wait(condition, lambda: f"with {self.actions.started} and {self.statuses[-1:]}")

    def until(self, state, *words):
        """Waits until the status has this state, and these words in its reason."""

        def matches():
            status = self.statuses[-1]
            return state in (None, status.state) and all(word in status.reason for word in words)

        self.wait(matches)

    def until_started(self, operator, count=1):
        self.wait(lambda: len(self.started(operator)) >= count)

    def started(self, operator):
        return [action for action in self.actions.started if action[1:].startswith(operator)]

    def let_it_read(self, times=3):
        """Gives the node the chance to do something wrong."""
        reads = self.base.reads + times
        self.wait(lambda: self.base.reads >= reads)
