"""Peers that stall, die, or were built from another version of ROSPlan."""

import socket
import struct
import subprocess
import xmlrpc.client
from urllib.parse import urlsplit

import pytest
import rosgraph
import rospy
from quirks import LAMPS
from rosgraph_msgs.msg import Log
from rosplan_dispatch_msgs.msg import ActionDispatch, ActionFeedback, EsterelPlan
from rosplan_knowledge_msgs.srv import GetAttributeService
from system import PATIENCE

OLD_SUM = "0" * 32


def older(kind):
    return type(kind.__name__, (kind,), {"_md5sum": OLD_SUM})


def frame(body):
    return struct.pack("<I", len(body)) + body


def errors(node):
    logs = []
    node.ros.subscribe("/rosout", Log, logs.append)
    node.wait(lambda: any(log.name == node.node for log in logs))
    return lambda: [log.msg for log in logs if log.name == node.node and log.level == Log.ERROR]


@pytest.mark.parametrize("sent", [b"", b"\x40\0\0\0half a header", b"\xff" * 8])
def test_a_subscriber_that_stalls_in_its_handshake_keeps_no_other_out(system, sent):
    node = system(example=LAMPS).start(actions=False, wait_timeout=8).load()
    with xmlrpc.client.ServerProxy(rosgraph.Master("/peer").lookupNode(node.node)) as api:
        _, host, port = api.requestTopic("/peer", f"{node.node}/action_dispatch", [["TCPROS"]])[2]
    with socket.create_connection((host, port)) as stalled:
        stalled.sendall(sent)
        node.actions.start()
        node.assert_achieves()


def test_a_caller_that_dies_leaves_the_run_going_and_the_log_clean(system, capfd):
    node = system(example=LAMPS).start().load()
    finish = node.actions.hold("check")
    service = f"{node.node}/dispatch_plan"
    rospy.wait_for_service(service, PATIENCE)
    address = urlsplit(rosgraph.Master("/peer").lookupService(service))
    with socket.create_connection((address.hostname, address.port)) as caller:
        fields = ["callerid=/caller", f"service={service}", "md5sum=*"]
        caller.sendall(frame(b"".join(frame(field.encode()) for field in fields)) + frame(b""))
        node.until_started("check")
        # With its header unread, this resets the connection as a killed process does.
    finish.set()
    node.until("goal_achieved")
    node.stop()
    assert "panic" not in capfd.readouterr().err


def test_an_older_knowledge_base_is_named_as_a_checksum_mismatch(ros, system):
    node = system().start(base=False, knowledge_timeout=1.5)
    ros.serve(f"{node.base.name}/state/propositions", older(GetAttributeService), lambda _: {})
    node.base.start(but="propositions")
    node.until(None, "checksum mismatch", "GetAttributeService", OLD_SUM, "2022-01-11")


@pytest.mark.parametrize("kind", [ActionFeedback, ActionDispatch, EsterelPlan])
def test_an_older_topic_is_named_as_a_checksum_mismatch(ros, system, kind):
    topic = "/older/" + kind.__name__
    parameter = {ActionFeedback: "action_feedback", ActionDispatch: "action_dispatch"}
    node = system().start(actions=False, **{f"{parameter.get(kind, 'plan')}_topic": topic})
    logged = errors(node)
    if kind is ActionDispatch:
        ros.subscribe(topic, older(kind), print)
    else:
        ros.publisher(topic, older(kind))
    [error] = node.wait(logged)
    assert all(part in error for part in ("checksum mismatch", topic, OLD_SUM, "2022-01-11"))


def test_a_misspelt_parameter_on_the_master_counts_only_until_it_is_corrected(ros, system):
    node = system(example=LAMPS)
    rospy.set_param(f"{node.node}/polcy", "repair")
    command = ros.command(node.space, {"domain_path": node.domain, "knowledge_base": "base"})
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert result.returncode == 2
    assert f"rosparam delete {node.node}/polcy" in result.stderr
    rospy.set_param(f"{node.node}/policy", "repair")
    node.start().load().assert_achieves()
