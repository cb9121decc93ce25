"""Plays PlanSys2's performers, and watches the hub."""

import threading

from pddl_text import show
from plansys2_msgs.msg import ActionExecution as Message
from plansys2_msgs.msg import ActionPerformerStatus as Status
from rclpy.qos import QoSProfile


def step(message):
    return show([message.action, *message.arguments])


class Hub:
    def __init__(self, node):
        self.node = node
        # Everything on the hub: like everyone there, it also hears its own messages.
        self.messages = []
        self.performers = []
        self.lock = threading.RLock()
        self.publisher = node.create_publisher(Message, "actions_hub", QoSProfile(depth=100))
        self.statuses = node.create_publisher(Status, "performers_status", QoSProfile(depth=100))
        node.create_subscription(Message, "actions_hub", self._hear, QoSProfile(depth=100))
        # A performer gives its status only each second, never because it has changed.
        node.create_timer(1.0, self._beat)

    @property
    def joined(self):
        """Whether the executor listens."""
        hub, statuses = self.publisher, self.statuses
        return hub.get_subscription_count() > 1 and statuses.get_subscription_count() > 0

    def sent(self, kind):
        return [message for message in self.messages if message.type == kind]

    def steps(self, kind):
        return [step(message) for message in self.sent(kind)]

    def names(self, kind):
        return [message.node_id for message in self.sent(kind)]

    def _hear(self, message):
        with self.lock:
            for performer in self.performers:
                if performer.alive:
                    performer.hear(message)
            self.messages.append(message)

    def _beat(self):
        with self.lock:
            for performer in self.performers:
                if performer.alive:
                    self.statuses.publish(performer.status())


class Performer:
    """Serves one action, one step at a time. With `prompt`, each step succeeds at once."""

    def __init__(self, hub, action, name=None, specialized=(), prompt=False):
        self.hub = hub
        self.action = action
        self.name = name or f"{action}_node"
        self.specialized = list(specialized)
        self.prompt = prompt
        self.alive = True
        self.committed = False
        self.active = False
        self.arguments = []
        self.started = []
        self.on_activate = None
        hub.performers.append(self)

    def status(self):
        return Status(
            status_stamp=self.hub.node.get_clock().now().to_msg(),
            state=Status.RUNNING if self.active else Status.READY,
            action=self.action,
            specialized_arguments=self.specialized,
            node_name=self.name,
        )

    def hear(self, message):
        mine = message.node_id == self.name
        if message.type == Message.REQUEST:
            if not self.active and not self.committed and self._serves(message):
                self.committed = True
                self.respond(message)
        elif message.type == Message.CONFIRM and mine and self.committed and not self.active:
            self.committed = False
            self.arguments = list(message.arguments)
            self.activate()
        elif message.type == Message.REJECT and mine:
            self.committed = False
        elif message.type == Message.CANCEL and mine:
            self.cancel()

    def _serves(self, request):
        pairs = zip(self.specialized, request.arguments, strict=False)
        return request.action == self.action and all(mine in ("", its) for mine, its in pairs)

    def respond(self, request):
        self.send(Message.RESPONSE, request.arguments)

    def activate(self):
        if self.on_activate:
            self.on_activate()
        self.started.append(show([self.action, *self.arguments]))
        self.active = True
        if self.prompt:
            self.finish()

    def cancel(self):
        """It never answers."""
        self.active = False

    def send(self, kind, arguments, **fields):
        self.hub.publisher.publish(
            Message(type=kind, node_id=self.name, action=self.action, arguments=arguments, **fields)
        )

    def fall_silent(self):
        """After one more status: only a performer that has given one is expected to go on."""
        with self.hub.lock:
            self.hub.statuses.publish(self.status())
            self.alive = False

    def feedback(self, completion, status):
        self.send(Message.FEEDBACK, self.arguments, completion=completion, status=status)

    def finish(self, success=True, status="done", completion=1.0):
        with self.hub.lock:
            self.active = False
            fields = {"success": success, "status": status, "completion": completion}
            self.send(Message.FINISH, self.arguments, **fields)


class SlowPerformer(Performer):
    """Its RESPONSE is under way until the test lets it arrive."""

    request = None

    def respond(self, request):
        self.request = request

    def deliver(self):
        super().respond(self.request)


class PythonPerformer(Performer):
    """That of 2.x crashes on any CANCEL, whoever it is for."""

    def hear(self, message):
        if message.type == Message.CANCEL:
            self.alive = False
        else:
            super().hear(message)


class BrokenPerformer(Performer):
    """Its activation fails. In 2.x it says nothing of that."""

    def activate(self):
        pass
