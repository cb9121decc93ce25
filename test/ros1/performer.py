"""An action interface in a process of its own. It prints the id of each message that it hears.

Usage: performer.py DISPATCHER OPERATOR MANNER [ROS ARGUMENT]...
"""

import sys

import rospy
from rosplan_dispatch_msgs.msg import ActionDispatch, ActionFeedback

dispatcher, operator, manner = sys.argv[1:4]
rospy.init_node("performer", anonymous=True)
feedback = rospy.Publisher(f"{dispatcher}/action_feedback", ActionFeedback, queue_size=10)
REPLIES = {"succeed": [1, 2], "acknowledge": [1], "mute": []}


def hear(command):
    print(command.name, command.action_id, flush=True)
    for status in REPLIES[manner] if command.name == operator else []:
        feedback.publish(ActionFeedback(action_id=command.action_id, status=status))


rospy.Subscriber(f"{dispatcher}/action_dispatch", ActionDispatch, hear, queue_size=10)
rospy.spin()
