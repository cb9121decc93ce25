"""What the shared scenarios need of ROS 2, on rclpy."""

import contextlib
import json
import threading
import time

import rclpy
from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import KeyValue
from rclpy.action import ActionClient
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosplan_dispatch_msgs import msg as dispatch_msgs
from rosplan_dispatch_msgs.action import NonBlockingDispatch
from system import PATIENCE, wait

OUTCOMES = {
    GoalStatus.STATUS_SUCCEEDED: "succeeded",
    GoalStatus.STATUS_CANCELED: "cancelled",
    GoalStatus.STATUS_ABORTED: "aborted",
}


def qos(latched):
    durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
    return QoSProfile(depth=1000, durability=durability)


class Spinner:
    """A node with a thread of its own."""

    def __init__(self, name):
        self.node = rclpy.create_node(name, enable_rosout=False, start_parameter_services=False)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.open = True
        self.thread = threading.Thread(target=self.spin, daemon=True)
        self.thread.start()

    def spin(self):
        while self.open:
            # A test may withdraw a service at any moment.
            with contextlib.suppress(InvalidHandle):
                self.executor.spin_once(timeout_sec=0.05)

    def close(self):
        self.open = False
        self.thread.join()
        self.executor.shutdown()
        self.node.destroy_node()


class Ros2:
    # One thread answers the four calls of a read, which together take the time of one.
    calls_in_turn = 4

    def __init__(self):
        # Apart, so that the knowledge base can freeze alone.
        self.main, self.base = Spinner("peer"), Spinner("base")
        self.node = self.main.node
        self.now = time.time

    def close(self):
        self.main.close()
        self.base.close()

    def stamp(self, seconds):
        return Time(sec=int(seconds), nanosec=int(seconds % 1 * 1e9))

    def message(self, kind, fields):
        """From the fields as `rostopic echo` prints them."""
        message = kind()
        for name, type_name in kind.get_fields_and_field_types().items():
            setattr(message, name, self.value(type_name, fields[name]))
        return message

    def value(self, type_name, value):
        if isinstance(value, list):
            return [self.value(type_name.removeprefix("sequence<")[:-1], each) for each in value]
        if isinstance(value, dict):
            name = type_name.split("/")[-1]
            return self.message(
                KeyValue if name == "KeyValue" else getattr(dispatch_msgs, name), value
            )
        return bytes([value]) if type_name == "octet" else value

    def use_sim_time(self):
        """Returns the parameters that a node needs for it."""
        return {"use_sim_time": True}

    def command(self, namespace, parameters):
        settings = [word for k, v in parameters.items() for word in ("-p", f"{k}:={json.dumps(v)}")]
        return ["dispatcher_node", "--ros-args", "-r", f"__ns:={namespace}", *settings]

    def publisher(self, topic, kind, latched=False):
        publisher = self.node.create_publisher(kind, topic, qos(latched))

        def publish(message):
            # An action that a test left running may end after it.
            with contextlib.suppress(InvalidHandle):
                publisher.publish(message)

        return publish

    def subscribe(self, topic, kind, hear, latched=False):
        self.node.create_subscription(kind, topic, hear, qos(latched))

    def serve(self, name, kind, answer):
        """Returns the function that withdraws the service."""
        node = self.base.node
        service = node.create_service(
            kind, name, lambda request, _: kind.Response(**answer(request))
        )
        return lambda: node.destroy_service(service)

    def call(self, name, kind, **fields):
        client = self.node.create_client(kind, name)
        assert client.wait_for_service(PATIENCE)
        return client.call_async(kind.Request(**fields))

    def action_client(self, name):
        """Returns the function that sends a goal."""
        client = ActionClient(self.node, NonBlockingDispatch, name)
        assert client.wait_for_server(PATIENCE)
        return lambda: Goal(client, self.main.executor)


class Goal:
    def __init__(self, client, executor):
        self.feedback = []

        def ask(request):
            """On the executor's thread, or rclpy may drop an answer that comes very soon."""
            task = executor.create_task(request)
            wait(task.done)
            return task.result()

        def hear(message):
            self.feedback.append(message.feedback.feedback)

        sent = ask(lambda: client.send_goal_async(NonBlockingDispatch.Goal(), hear))
        wait(sent.done)
        self.ending = ask(sent.result().get_result_async)
        self.cancel = sent.result().cancel_goal_async

    def outcome(self):
        """The status, `success` and `goal_achieved`, once there is a result."""
        if ended := self.ending.result():
            return OUTCOMES[ended.status], ended.result.success, ended.result.goal_achieved
        return None
