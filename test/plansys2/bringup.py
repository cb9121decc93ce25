"""The real `plansys2_executor`, with rclpy in the place of the rest of PlanSys2."""

import time

import pytest
from action_msgs.msg import GoalStatus
from experts import Experts
from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from performers import Hub, Message, Performer
from plansys2_msgs.action import ExecutePlan
from plansys2_msgs.msg import Plan, PlanItem
from rclpy.action import ActionClient
from rig import CHANCE, Rig, ros_arguments

VERSION = 3 if hasattr(ExecutePlan.Result, "PREEMPT") else 2
only_2 = pytest.mark.version(2)
only_3 = pytest.mark.version(3)

ACTIONS = "move", "inspect", "light", "charge", "hold_torch", "mend", "ring", "report"

MOVE_AB, MOVE_BC = "(move r1 a b)", "(move r1 b c)"
LIGHT, INSPECT = "(light b)", "(inspect r1 b)"


def plan(*steps):
    """A step is (time, action, duration), or an action of 5 s that follows the step before."""
    items, end = [], 0.0
    for step in steps:
        start, action, duration = (end, step, 5) if isinstance(step, str) else step
        items.append(PlanItem(time=float(start), action=action, duration=float(duration)))
        end = start + duration + 0.001
    return Plan(items=items)


class Run:
    """One goal of `execute_plan`, as a client sees it."""

    def __init__(self, system, plan):
        self.system = system
        self.feedback = []
        sent = system.send(
            system.client.send_goal_async,
            ExecutePlan.Goal(plan=plan),
            feedback_callback=lambda m: self.feedback.append(m.feedback.action_execution_status),
        )
        self.handle = system.result(sent)
        assert self.handle.accepted
        self.future = system.send(self.handle.get_result_async)

    def cancel(self):
        assert self.system.result(self.system.send(self.handle.cancel_goal_async)).goals_canceling

    @property
    def result(self):
        return self.system.result(self.future).result

    @property
    def outcome(self):
        """The goal's status and the result together, which must agree."""
        status = self.system.result(self.future).status
        code = self.result.result if VERSION == 3 else 1 if self.result.success else 2
        return {
            (GoalStatus.STATUS_SUCCEEDED, 1): "success",
            (GoalStatus.STATUS_SUCCEEDED, 2): "failure",
            (GoalStatus.STATUS_CANCELED, 2): "cancelled",
            (GoalStatus.STATUS_ABORTED, 2): "aborted",
            (GoalStatus.STATUS_ABORTED, 3): "preempted",
        }[status, code]

    @property
    def refused(self):
        return self.outcome == ("aborted" if VERSION == 3 else "failure")

    def step(self, action):
        return find(self.result.action_execution_status, action)

    @property
    def reason(self):
        """The message of the dummy step."""
        infos = self.result.action_execution_status
        return next(info for info in infos if info.action == "INIT").message_status

    def progress(self, action):
        self.system.wait(lambda: self.feedback)
        return find(self.feedback[-1], action)


def find(infos, action):
    (info,) = (info for info in infos if info.action_full_name.rpartition(":")[0] == action)
    return info


class PlanSys2(Rig):
    def __init__(self, folder):
        super().__init__(folder)
        self.experts = Experts(self.node)
        self.hub = Hub(self.node)
        self.client = ActionClient(self.node, ExecutePlan, "execute_plan")

    def __exit__(self, *error):
        try:
            super().__exit__(*error)
        finally:
            print(*self.actions, *self.experts.writes, sep="\n")

    def _full(self, name):
        """A relative name is the executor's own."""
        return name if name.startswith("/") else f"{self.space}/executor/{name}"

    @property
    def actions(self):
        return [f"{m.type} {m.node_id} {m.action} {m.arguments}" for m in self.hub.messages]

    def launch(self, *arguments, **parameters):
        self._statuses.clear()
        self.dispatcher = self.spawn("plansys2_executor", *ros_arguments(parameters), *arguments)
        self.wait(lambda: self.client.server_is_ready() and self.hub.joined and self.experts.heard)

    def start(self, *arguments, goal="", **parameters):
        """Launches the executor, and does what the lifecycle manager does."""
        self.experts.goal = goal
        self.launch(*arguments, **parameters)
        self.experts.configured = True
        assert self.transition(Transition.TRANSITION_CONFIGURE)
        self.wait(lambda: self.lifecycle_state() == State.PRIMARY_STATE_INACTIVE)
        assert self.transition(Transition.TRANSITION_ACTIVATE)
        self.wait(lambda: self.reported)

    @property
    def reported(self):
        """Whether it has given a status, which it does once it has the domain."""
        return bool(self._statuses)

    def transition(self, number):
        return self.call("change_state", ChangeState, transition=Transition(id=number)).success

    def lifecycle_state(self):
        return self.call("get_state", GetState).current_state.id

    def performer(self, action, *arguments, kind=Performer, **options):
        return kind(self.hub, action, *arguments, **options)

    def prompt_performers(self, *but):
        for action in ACTIONS:
            if action not in but:
                self.performer(action, prompt=True)

    def send(self, request, *arguments, **options):
        """On the spinning thread: rclpy's action client drops an answer that overtakes its call."""
        return self.result(self._executor.create_task(request, *arguments, **options))

    def execute(self, *steps):
        return Run(self, plan(*steps))

    def running(self, performer, step):
        self.wait(lambda: performer.active)
        assert performer.started[-1] == step

    def complete(self, performer, *steps):
        for step in steps:
            self.running(performer, step)
            performer.finish()

    def change(self, **changes):
        """Changes the problem as another client would, and waits until the executor has read it."""
        time.sleep(CHANCE / 4)
        reads = self.experts.reads
        self.experts.change(**changes)
        self.wait(lambda: self.experts.reads > reads)

    @property
    def confirmed(self):
        return self.hub.steps(Message.CONFIRM)

    def confirms_no_more(self, *steps):
        time.sleep(CHANCE)
        assert self.confirmed == list(steps)
