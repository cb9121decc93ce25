"""ROSPlan's knowledge base and action interfaces, played with their timing and their quirks.

The message packages have the same names in ROS 1 and ROS 2. All else that differs is behind
`ros`: see rclpy_peer.py and test/ros1/rospy_peer.py.
"""

import queue
import threading
import time

import pddl_text
from diagnostic_msgs.msg import KeyValue
from rosplan_dispatch_msgs.msg import ActionDispatch, ActionFeedback
from rosplan_knowledge_msgs.msg import KnowledgeItem, StatusUpdate
from rosplan_knowledge_msgs.srv import GetAttributeService, GetInstanceService

CALL_TIME = 0.012
# How far the knowledge base lags a start, and leads an end: each longer than a read takes.
LAG = LEAD = 0.04
# The Python interfaces' queue, and how long they take over each command that is theirs.
QUEUE, HANDLING = 10, 0.03


def matches(pattern, atom):
    """A blank argument stands for any."""
    same = (word in ("", other) for word, other in zip(pattern, atom, strict=False))
    return len(pattern) == len(atom) and all(same)


class KnowledgeBase:
    def __init__(self, ros, name, problem):
        self.ros, self.name, self.problem = ros, name, pddl_text.parse(problem)
        self.status = ros.publisher(f"{name}/status/update", StatusUpdate)
        self.lock = threading.RLock()
        self.awake = threading.Event()
        self.awake.set()
        self.services = []
        self.reads = 0
        # Facts that every fourth read lacks, as if a client were refreshing them.
        self.flickering = set()
        self.functions_asked = []
        self.load()

    def load(self):
        """Forgets all but the problem file, as a restart does."""
        with self.lock:
            self.loaded = self.ros.now()
            self.objects = pddl_text.typed(pddl_text.section(self.problem, ":objects"))
            goal = pddl_text.section(self.problem, ":goal")[0]
            self.goals = [pddl_text.literal(part) for part in pddl_text.conjuncts(goal)]
            self.facts, self.functions, self.timed = {}, {}, []
            for entry in pddl_text.section(self.problem, ":init"):
                if entry[0] == "=":
                    self.functions[entry[1]] = float(entry[2])
                elif isinstance(entry[-1], tuple):
                    self.timed.append((self.loaded + float(entry[1]), *pddl_text.literal(entry[2])))
                else:
                    self.facts[entry] = (True, self.loaded)

    def start(self, but=None):
        def attributes(items):
            return lambda _: self.answer(lambda: {"attributes": items()})

        def functions(request):
            self.functions_asked.append(request.predicate_name)
            return self.answer(lambda: {"attributes": self.function_items(request.predicate_name)})

        def instances(request):
            names = [name for name, kind in self.objects if kind == request.type_name]
            return self.answer(lambda: {"instances": names})

        for service, kind, handler in [
            ("propositions", GetAttributeService, attributes(self.proposition_items)),
            ("functions", GetAttributeService, functions),
            ("goals", GetAttributeService, attributes(self.goal_items)),
            ("timed_knowledge", GetAttributeService, attributes(self.timed_items)),
            ("instances", GetInstanceService, instances),
        ]:
            if service != but:
                name = f"{self.name}/state/{service}"
                self.services.append(self.ros.serve(name, kind, handler))

    def stop(self):
        self.awake.set()
        while self.services:
            self.services.pop()()

    def answer(self, fields):
        self.awake.wait()
        with self.lock:
            due = [entry for entry in self.timed if entry[0] <= self.ros.now()]
            self.timed = [entry for entry in self.timed if entry not in due]
            self.write([(atom, holds) for _, atom, holds in due])
            reply = fields()
        # The answer is already old when it arrives.
        time.sleep(CALL_TIME / self.ros.calls_in_turn)
        return reply

    def item(self, kind, atom, added=0.0, **fields):
        """With the junk keys of ROSPlan's Python interfaces, and in a case of its own."""
        return KnowledgeItem(
            knowledge_type=kind,
            initial_time=self.ros.stamp(added),
            attribute_name=atom[0],
            values=[KeyValue(key="junk", value=word.upper()) for word in atom[1:]],
            **fields,
        )

    def fact(self, atom, holds, added=0.0):
        return self.item(KnowledgeItem.FACT, atom, added, is_negative=not holds)

    def proposition_items(self):
        self.reads += 1
        hidden = () if self.reads % 4 else self.flickering
        return [self.fact(atom, *entry) for atom, entry in self.facts.items() if atom not in hidden]

    def function_items(self, name):
        return [
            self.item(KnowledgeItem.FUNCTION, atom, self.loaded, function_value=value)
            for atom, value in self.functions.items()
            if name in ("", atom[0])
        ]

    def goal_items(self):
        return [self.fact(*goal) for goal in self.goals]

    def timed_items(self):
        return [self.fact(atom, holds, due) for due, atom, holds in self.timed]

    def write(self, literals):
        with self.lock:
            for atom, holds in literals:
                if not holds:
                    self.facts = {a: e for a, e in self.facts.items() if not matches(atom, a)}
                elif not self.holds(atom):
                    self.facts[atom] = (True, self.ros.now())

    def remove_object(self, name):
        """Its facts and functions go with it."""
        with self.lock:
            self.objects = [entry for entry in self.objects if entry[0] != name]
            self.facts = {a: entry for a, entry in self.facts.items() if name not in a[1:]}
            self.functions = {a: value for a, value in self.functions.items() if name not in a[1:]}

    def update(self, *literals):
        """Single updates, which are silent. A negated one stays as an `is_negative` item."""
        with self.lock:
            for atom, holds in (pddl_text.literal(pddl_text.parse(text)) for text in literals):
                self.facts[atom] = (holds, self.ros.now())

    def update_array(self, literals):
        if literals:
            self.write(sorted(literals, key=lambda literal: literal[1]))
            self.status(StatusUpdate(last_update_time=self.ros.stamp(self.ros.now())))

    def holds(self, atom):
        with self.lock:
            return any(entry[0] and matches(atom, a) for a, entry in self.facts.items())

    def goal_holds(self):
        return all(self.holds(atom) == holds for atom, holds in self.goals)


class ActionInterfaces:
    """The C++ ones, which write a constant as a blank. With `python`, those that echo `plan_id`,
    ignore a cancel, and take commands one by one from a short queue."""

    def __init__(self, ros, node, domain, base, python=False):
        self.ros, self.node, self.base, self.python = ros, node, base, python
        self.operators = pddl_text.operators(pddl_text.parse(domain))
        self.publish = ros.publisher(f"{node}/action_feedback", ActionFeedback, latched=not python)
        self.sending = threading.Lock()
        self.cancelled = False
        # What was heard: the messages, then actions as text.
        self.commands, self.started, self.ended, self.cancels = [], [], [], []
        # Actions that were dispatched while the knowledge base had a condition false.
        self.unsafe = []
        # By operator: those that wait for an event, fail once, or say nothing.
        self.gates, self.failing, self.silent = {}, set(), set()
        self.sensed = set()
        # The `information` of each failure.
        self.excuses = []
        self.queue = queue.Queue(QUEUE)

    def start(self):
        if self.python:
            threading.Thread(target=self.work, daemon=True).start()
        hear = self.enqueue if self.python else self.hear
        self.ros.subscribe(f"{self.node}/action_dispatch", ActionDispatch, hear)

    def enqueue(self, message):
        """A full queue loses its oldest message."""
        if self.queue.full():
            self.queue.get()
        self.queue.put(message)

    def work(self):
        while True:
            message = self.queue.get()
            self.hear(message)
            if message.name in self.operators and message.name not in self.silent:
                time.sleep(HANDLING)

    def hold(self, operator):
        """Keeps this operator's actions running until the event that it returns is set."""
        return self.gates.setdefault(operator, threading.Event())

    def feedback(self, action_id, status, plan_id=0):
        with self.sending:
            message = ActionFeedback(action_id=action_id, plan_id=plan_id, status=status)
            if status == ActionFeedback.ACTION_FAILED:
                message.information = self.excuses
            self.publish(message)

    def hear(self, message):
        if message.name == "cancel_action":
            self.cancelled = not self.python
            self.cancels.append(message.action_id)
            return
        self.commands.append(message)
        operator = self.operators.get(message.name)
        given = {pair.key: pair.value for pair in message.parameters}
        if not operator or message.name in self.silent or set(operator.parameters) - set(given):
            return
        self.cancelled = False
        arguments = [given[key] for key in operator.parameters]
        action = pddl_text.show([message.name, *arguments])
        needs = self.ground(operator, operator.conditions, "start", arguments)
        needs += self.ground(operator, operator.conditions, "all", arguments)
        if any(self.base.holds(atom) != holds for atom, holds in needs):
            self.unsafe.append(action)
        self.started.append(action)
        work = (message, action, operator, arguments)
        threading.Thread(target=self.perform, args=work, daemon=True).start()

    def ground(self, operator, table, when, arguments):
        if not self.python:
            lifted = table.get(when, [])
            blank = [((a[0], *(w if w[0] == "?" else "" for w in a[1:])), s) for a, s in lifted]
            table = {when: blank}
        return operator.ground(table, when, arguments)

    def perform(self, message, action, operator, arguments):
        def say(status):
            self.feedback(message.action_id, status, message.plan_id if self.python else 0)

        def write(when):
            effects = self.ground(operator, operator.effects, when, arguments)
            self.base.update_array([e for e in effects if e[0][0] not in self.sensed])

        say(ActionFeedback.ACTION_ENABLED)
        time.sleep(LAG)
        write("start")
        if message.name in self.gates:
            self.gates[message.name].wait()
        if message.name in self.failing:
            self.failing.remove(message.name)
            say(ActionFeedback.ACTION_FAILED)
        elif not self.cancelled:
            write("end")
            time.sleep(LEAD)
            say(ActionFeedback.ACTION_SUCCEEDED_TO_GOAL_STATE)
        self.ended.append(action)
