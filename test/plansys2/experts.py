"""Plays PlanSys2's domain expert and problem expert."""

import threading
from pathlib import Path

from pddl_text import conjuncts, parse, section, show
from plansys2_msgs.msg import Node, Param, Tree
from plansys2_msgs.srv import AffectNode, GetDomain, GetProblem, GetProblemGoal
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.qos import QoSProfile
from rclpy.task import Future
from std_msgs.msg import Empty

DOMAIN = (Path(__file__).parent / "domain.pddl").read_text()
ROOMS = "a", "b", "c", "d"
INACTIVE = "Requesting service in non-active state"


def words(atom):
    """Unlike `parse`, this keeps the letter case, as the problem expert does."""
    return tuple(atom.strip("()").split())


def tree(formula):
    """For `and`, `not` and atoms."""
    nodes = []

    def add(formula):
        node = Node(node_id=len(nodes))
        nodes.append(node)
        if formula[0] in ("and", "not"):
            node.node_type = Node.AND if formula[0] == "and" else Node.NOT
            node.children = [add(part) for part in formula[1:]]
        else:
            node.node_type = Node.PREDICATE
            node.name = formula[0]
            node.parameters = [Param(name=name) for name in formula[1:]]
        return node.node_id

    add(formula)
    return Tree(nodes=nodes)


def tree_text(tree, at=0):
    node = tree.nodes[at]
    assert node.node_id == at
    if node.node_type == Node.PREDICATE:
        return show([node.name, *(parameter.name for parameter in node.parameters)])
    head = {Node.AND: "and", Node.NOT: "not"}[node.node_type]
    return show([head, *(tree_text(tree, child) for child in node.children)])


class Experts:
    """The state: r1 is in a, and r2 in d. All rooms are connected and dry, and none is lit."""

    def __init__(self, node):
        self.domain = DOMAIN
        self.instances = {"r1": "robot", "r2": "robot", **dict.fromkeys(ROOMS, "room")}
        self.facts = {"(robot_at r1 a)", "(robot_at r2 d)", "(powered)"}
        self.facts |= {f"(dry {x})" for x in ROOMS}
        self.facts |= {f"(connected {x} {y})" for x in ROOMS for y in ROOMS if x != y}
        self.values = {"(battery r1)": 100.0, "(battery r2)": 100.0, "(distance)": 0.0}
        self.goal = ""
        self.configured = False
        # What the executor has written: "+(fact)", "-(fact)" or "(fluent)=value".
        self.writes = []
        self.reads = 0
        self._stall = None
        self._lock = threading.RLock()
        self._node = node
        self._group = MutuallyExclusiveCallbackGroup()
        self._notify = node.create_publisher(
            Empty, "problem_expert/update_notify", QoSProfile(depth=100)
        )
        self._serve("domain_expert/get_domain", GetDomain, self._get_domain)
        for name, kind, handler in [
            ("get_problem", GetProblem, self._get_problem),
            ("get_problem_goal", GetProblemGoal, self._get_goal),
            ("add_problem_predicate", AffectNode, self._add_predicate),
            ("remove_problem_predicate", AffectNode, self._remove_predicate),
            ("add_problem_function", AffectNode, self._add_function),
        ]:
            self._serve(f"problem_expert/{name}", kind, handler)

    # What a client does

    def change(self, add=(), remove=(), values=None):
        with self._lock:
            self.facts = (self.facts - set(remove)) | set(add)
            self.values.update(values or {})
        self._notify.publish(Empty())

    def stall(self):
        """Answers nothing until `resume`."""
        self._stall = Future(executor=self._node.executor)

    def resume(self):
        stall, self._stall = self._stall, None
        stall.set_result(None)

    @property
    def heard(self):
        return self._notify.get_subscription_count() > 0

    def places(self, robot):
        with self._lock:
            return [words(f)[2] for f in self.facts if words(f)[:2] == ("robot_at", robot)]

    # Services

    def _serve(self, name, kind, handler):
        async def answer(request, response):
            if self._stall:
                await self._stall
            with self._lock:
                error = handler(request, response) if self.configured else INACTIVE
            response.success = not error
            response.error_info = error or ""
            return response

        self._node.create_service(kind, name, answer, callback_group=self._group)

    def _get_domain(self, _, response):
        response.domain = self.domain

    def _get_problem(self, _, response):
        self.reads += 1
        init = [*self.facts, *(f"(= {name} {value:.10f})" for name, value in self.values.items())]
        lines = [
            f"(define (problem problem_1)\n(:domain {parse(self.domain)[1][1]})\n(:objects",
            *(f"\t{name} - {kind}" for name, kind in self.instances.items()),
            ")\n(:init",
            *(f"\t{atom}" for atom in sorted(init)),
            f")\n(:goal\n\t{self.goal or '(and)'})\n)\n",
        ]
        response.problem = "\n".join(lines).replace("(", "( ").replace(")", " )")

    def _get_goal(self, _, response):
        if self.goal:
            response.tree = tree(("and", *conjuncts(parse(self.goal))))

    def _atom(self, node, node_type, declarations):
        """The node as text, if it is valid. Instances are compared with their letter case."""
        arguments = [parameter.name for parameter in node.parameters]
        declared = [declaration[0] for declaration in section(parse(self.domain), declarations)]
        known = node.name in declared and all(name in self.instances for name in arguments)
        return known and node.node_type == node_type and show([node.name, *arguments])

    def _add_predicate(self, request, _):
        if not (fact := self._atom(request.node, Node.PREDICATE, ":predicates")):
            return f"Predicate [{request.node.name}] not valid"
        self.writes.append(f"+{fact}")
        self.change(add=[fact])

    def _remove_predicate(self, request, _):
        if not (fact := self._atom(request.node, Node.PREDICATE, ":predicates")):
            return "Error removing predicate"
        self.writes.append(f"-{fact}")
        self.change(remove=[fact])

    def _add_function(self, request, _):
        if not (fluent := self._atom(request.node, Node.FUNCTION, ":functions")):
            return f"Function [{request.node.name}] not valid"
        self.writes.append(f"{fluent}={request.node.value:g}")
        self.change(values={fluent: request.node.value})
