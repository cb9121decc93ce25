"""A small task, and rclpy servers that a test controls."""

from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from rig import PATIENCE
from std_srvs.srv import SetBool

DOMAIN = """(define (domain shop)
  (:requirements :typing :durative-actions :fluents)
  (:types robot place machine)
  (:predicates (at ?r - robot ?p - place) (clear ?p - place) (on ?m - machine) (waved ?r - robot))
  (:functions (battery ?r - robot))
  (:durative-action goto :parameters (?r - robot ?to - place) :duration (= ?duration 1)
    :condition (and (over all (clear ?to)) (at start (> (battery ?r) 0.1)))
    :effect (at end (at ?r ?to)))
  (:durative-action switch_on :parameters (?m - machine) :duration (= ?duration 1)
    :condition () :effect (at end (on ?m)))
  (:durative-action wave :parameters (?r - robot) :duration (= ?duration 1)
    :condition () :effect (at end (waved ?r))))"""

PROBLEM = """(define (problem p) (:domain shop)
  (:objects r0 r1 r-2 - robot Kitchen hall cellar - place m0 - machine)
  (:init (clear kitchen) (clear hall) (clear cellar)
         (= (battery r0) 1) (= (battery r1) 1) (= (battery r-2) 1))
  (:goal (and {})))"""

BINDINGS = """\
objects:
  kitchen: {pose: {header: {frame_id: map}, pose: {position: {x: 1.5, y: 2}}}}
  hall: {pose: {header: {frame_id: "{?r}"}}}
actions:
  goto:
    action: "{?r}/navigate_to_pose"
    type: nav2_msgs/action/NavigateToPose
    goal: {pose: "{?to.pose}", behavior_tree: "{?to} in {?to.pose.header.frame_id}"}
  switch_on:
    service: "{?m}/power"
    type: std_srvs/srv/SetBool
    request: {data: true}
    success: success
"""

GOTO, GOTO_R1 = "(goto r0 kitchen)", "(goto r1 hall)"
SWITCH_ON, WAVE = "(switch_on m0)", "(wave r1)"
EFFECTS = {"goto": "at", "switch_on": "on", "wave": "waved"}


def files(rig, *steps, bindings=BINDINGS):
    """A plan in which all steps run together, with their effects as the goal."""
    goal = " ".join(steps)
    for action, effect in EFFECTS.items():
        goal = goal.replace(f"({action} ", f"({effect} ")
    return {
        "domain_path": rig.write("domain.pddl", DOMAIN),
        "problem_path": rig.write("problem.pddl", PROBLEM.format(goal)),
        "plan_path": rig.write("plan.txt", "".join(f"0: {step} [1]\n" for step in steps)),
        "bindings_path": rig.write("bindings.yaml", bindings),
    }


def start(rig, *steps, bindings=BINDINGS, **parameters):
    task = files(rig, *steps, bindings=bindings)
    rig.start(performer=False, **{**task, "wait_timeout": PATIENCE, **parameters})


def failure(rig):
    return rig.wait(lambda: rig.status.failed)[0].reason


class Server:
    """An action server whose goals run until the test ends them."""

    def __init__(self, rig, name="r0/navigate_to_pose", kind=NavigateToPose):
        self.rig, self.kind, self.goals = rig, kind, []
        self.accepts, self.stops, self.cancels, self._taken = True, True, 0, 0
        self.server = ActionServer(
            rig.node,
            kind,
            name,
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=lambda _: GoalResponse.ACCEPT if self.accepts else GoalResponse.REJECT,
            cancel_callback=self._cancel,
        )

    def _cancel(self, _):
        self.cancels += 1
        return CancelResponse.ACCEPT if self.stops else CancelResponse.REJECT

    async def _execute(self, goal):
        goal.ended = Future(executor=self.rig.node.executor)
        self.goals.append(goal)
        return await goal.ended

    def take(self):
        self.rig.wait(lambda: len(self.goals) > self._taken)
        self._taken += 1
        return self.goals[self._taken - 1]

    def end(self, goal, how="succeed", **result):
        getattr(goal, how)()
        goal.ended.set_result(self.kind.Result(**result))


class Switch:
    """A service that replies when the test says so."""

    def __init__(self, rig):
        self.rig, self.requests, self._reply = rig, [], Future(executor=rig.node.executor)
        group = ReentrantCallbackGroup()
        rig.node.create_service(SetBool, "m0/power", self._serve, callback_group=group)

    async def _serve(self, request, _):
        self.requests.append(request)
        return await self._reply

    def reply(self, **fields):
        self.rig.wait(lambda: self.requests)
        self._reply.set_result(SetBool.Response(**fields))
