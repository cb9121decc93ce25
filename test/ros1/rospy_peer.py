"""What the shared scenarios need of ROS 1, on rospy."""

import os
import threading
import time
from concurrent.futures import Future

import actionlib
import genpy.message
import rospy
from actionlib_msgs.msg import GoalStatus
from rosplan_dispatch_msgs.msg import NonBlockingDispatchAction, NonBlockingDispatchGoal
from system import PATIENCE, wait

NODE = os.environ["LIMBER_ROS1_NODE"]
OUTCOMES = {
    GoalStatus.SUCCEEDED: "succeeded",
    GoalStatus.PREEMPTED: "cancelled",
    GoalStatus.ABORTED: "aborted",
}


class Ros1:
    # rospy gives each connection a thread, so calls do not wait for each other.
    calls_in_turn = 1

    def __init__(self):
        self.topics = []
        self.now = time.time

    def close(self):
        for topic in self.topics:
            topic.unregister()
        if rospy.has_param("/use_sim_time"):
            rospy.delete_param("/use_sim_time")

    def stamp(self, seconds):
        return rospy.Time.from_sec(seconds)

    def message(self, kind, fields):
        message = kind()
        genpy.message.fill_message_args(message, [fields])
        return message

    def use_sim_time(self):
        """Returns the parameters that a node needs for it."""
        rospy.set_param("/use_sim_time", True)
        return {}

    def command(self, namespace, parameters):
        return [NODE, f"__ns:={namespace}", *(f"_{k}:={v}" for k, v in parameters.items())]

    def publisher(self, topic, kind, latched=False):
        self.topics.append(rospy.Publisher(topic, kind, latch=latched, queue_size=1000))
        publisher = self.topics[-1]
        # An action that a test left running may end after it.
        return lambda message: publisher.impl and publisher.publish(message)

    def subscribe(self, topic, kind, hear, latched=False):
        self.topics.append(rospy.Subscriber(topic, kind, hear))

    def serve(self, name, kind, answer):
        """Returns the function that withdraws the service."""
        withdrawn = threading.Event()

        def handle(request):
            # rospy keeps open connections going, which a server that has died does not.
            if withdrawn.is_set():
                return None
            return answer(request)

        service = rospy.Service(name, kind, handle)
        return lambda: (withdrawn.set(), service.shutdown())

    def call(self, name, kind, **fields):
        future = Future()
        rospy.wait_for_service(name, PATIENCE)
        proxy = rospy.ServiceProxy(name, kind)

        def call():
            try:
                future.set_result(proxy(**fields))
            except rospy.ServiceException as error:
                future.set_exception(error)

        threading.Thread(target=call, daemon=True).start()
        return future

    def action_client(self, name):
        """Returns the function that sends a goal."""
        client = actionlib.ActionClient(name, NonBlockingDispatchAction)
        wait(lambda: client.wait_for_server(rospy.Duration(1)))
        return lambda: Goal(client)


class Goal:
    def __init__(self, client):
        self.feedback = []
        self.handle = client.send_goal(
            NonBlockingDispatchGoal(),
            feedback_cb=lambda _, message: self.feedback.append(message.feedback),
        )
        self.cancel = self.handle.cancel

    def outcome(self):
        """The status, `success` and `goal_achieved`, once there is a result."""
        if result := self.handle.get_result():
            return OUTCOMES[self.handle.get_goal_status()], result.success, result.goal_achieved
        return None
