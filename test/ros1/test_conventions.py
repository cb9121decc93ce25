"""What is particular to ROS 1: launch files, names, parameters, time, latching and shutdown."""

import os
import signal
import subprocess
import sys
import xmlrpc.client
from xml.sax.saxutils import quoteattr

import pytest
import rosgraph
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from limber_msgs.msg import ValidPlans
from rosgraph_msgs.msg import Clock, Log
from rosplan_dispatch_msgs.msg import ActionDispatch, CompletePlan, EsterelPlan
from rospy_peer import NODE
from std_msgs.msg import String
from system import PATIENCE, ROOT, RUNNING


def heard(node, topic, kind):
    messages = []
    node.ros.subscribe(topic, kind, messages.append)
    return messages


def registrations(name):
    tables = rosgraph.Master("/peer").getSystemState()
    return [entry for table in tables for entry, nodes in table if name in nodes]


def test_the_launch_include_needs_only_the_domain(system, tmp_path, monkeypatch):
    node = system()
    folder = tmp_path / "a folder"
    folder.mkdir()
    (folder / "dispatcher_node_ros1").symlink_to(NODE)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    launch = folder / "robot.launch"
    launch.write_text(f"""
        <launch><group ns="{node.space}">
          <param name="rosplan_plan_dispatcher/threshold" value="0" />
          <rosparam param="rosplan_plan_dispatcher/never_skip">[switch_on]</rosparam>
          <include file={quoteattr(str(ROOT / "launch/includes/dispatch_interface.launch"))}>
            <arg name="knowledge_base" value="{node.base.name[1:]}" />
            <arg name="plan_topic" value="{node.plan_topic}" />
            <arg name="action_dispatch_topic" value="action_dispatch" />
            <arg name="action_feedback_topic" value="action_feedback" />
            <arg name="display_edge_type" value="true" />
            <arg name="domain_path" value={quoteattr(str(node.domain))} />
          </include>
        </group></launch>""")
    node.base.start()
    node.actions.start()
    node.launch(["roslaunch", "--skip-log-check", launch]).load()
    node.base.update("(machine_on m0)")
    node.assert_achieves()
    assert node.started("switch_on")


def test_the_whole_system_launches_with_rosplans_arguments(master, tmp_path, monkeypatch):
    """With stand-ins for ROSPlan's includes, which refuse an argument that the real ones lack."""
    includes = {
        "problem": ["domain_path", "problem_path"],
        "planner": [
            *("domain_path", "problem_path", "data_path"),
            *("use_problem_topic", "planner_command", "planner_interface"),
        ],
        "parsing": [],
    }
    package = tmp_path / "rosplan_planning_system"
    (package / "launch/includes").mkdir(parents=True)
    (package / "manifest.xml").write_text("<package />")
    for part, names in includes.items():
        body = "".join(
            f'<arg name="{n}"/><param name="{part}/{n}" value="$(arg {n})"/>' for n in names
        )
        (package / f"launch/includes/{part}_interface.launch").write_text(
            f"<launch>{body}</launch>"
        )
    monkeypatch.setenv("ROS_PACKAGE_PATH", f"{tmp_path}:/usr/share")
    given = ["domain_path:=d", "problem_path:=p", "autom_gen_problem_path:=a", "data_path:=data"]
    launch = ROOT / "launch/interfaced_planning_system.launch"
    command = ["roslaunch", "--dump-params", launch, *given]
    parameters = yaml.safe_load(subprocess.check_output(command, timeout=PATIENCE))
    expected = {
        "/rosplan_plan_dispatcher/domain_path": "d",
        "/rosplan_plan_dispatcher/knowledge_base": "rosplan_knowledge_base",
        "/rosplan_knowledge_base/problem_path": "p",
        "/problem/problem_path": "a",
        "/planner/problem_path": "a",
        "/planner/data_path": "data",
        "/planner/planner_command": f"timeout 10 {package}/common/bin/popf DOMAIN PROBLEM",
    }
    assert {name: parameters[name] for name in expected} == expected


def test_without_a_knowledge_base_names_are_remapped_and_reports_latched(ros, system):
    node = system()
    node.actions.start()
    logs = heard(node, "/rosout", Log)
    diagnostics = heard(node, "/diagnostics", DiagnosticArray)
    files = {"domain_path": node.domain, "problem_path": RUNNING / "problem.pddl"}
    command = ros.command(node.space, {**files, "plan_topic": "plans"})
    node.launch([*command, "~plans:=complete_plan", "~plan_graph:=graph"])
    # ROSPlan's simple parser puts a CompletePlan where the Esterel parser puts its own.
    node.publishers[f"{node.node}/complete_plan"] = ros.publisher(
        node.plan_topic, CompletePlan, True
    )
    node.load(form=CompletePlan)
    arrive = node.actions.hold("goto")
    run = node.dispatch()
    node.until_started("goto", 2)

    commands = heard(node, f"{node.node}/action_dispatch", ActionDispatch)
    graphs = heard(node, f"{node.space}/graph", String)
    plans = heard(node, f"{node.node}/adaptable_plan", EsterelPlan)
    orders = heard(node, f"{node.node}/valid_plans", ValidPlans)
    node.wait(lambda: graphs and plans and orders and orders[-1].plans)
    assert "digraph" in graphs[-1].data
    assert len(plans[-1].nodes) == 15
    assert orders[-1].plans[0].probability == 1
    assert commands == []
    arrive.set()
    node.assert_achieves(run)
    node.wait(lambda: any(log.name == node.node and "wait_unload" in log.msg for log in logs))
    node.wait(lambda: any(node.node[1:] in array.status[0].name for array in diagnostics))


def test_deadlines_and_stamps_follow_simulated_time(ros, system):
    ros.use_sim_time()
    publish = ros.publisher("/clock", Clock, latched=True)

    def set_time(seconds):
        ros.now = lambda: seconds
        publish(Clock(ros.stamp(seconds)))

    set_time(1000)
    node = system()
    node.base.timed.append((1060, ("accepting", "wp1"), False))
    node.start(silence_timeout=0).load()
    arrive = node.actions.hold("goto")
    run = node.dispatch()
    node.until_started("goto", 2)
    set_time(1030)
    node.until("blocked", "accepting wp1")
    assert node.statuses[-1].stamp.to_sec() == 1030
    arrive.set()
    node.assert_fails(future=run)


def test_a_restarted_node_does_not_dispatch_a_latched_plan(system):
    node = system().start(dispatch_on_arrival=True)
    node.actions.hold("goto")
    node.send_plan()
    node.until_started("goto", 2)
    node.process.kill()
    node.process.wait()
    node.start(base=False, actions=False, dispatch_on_arrival=True)
    node.base.update("(robot_at r0 wp1)", "(robot_at r1 wp0)")
    node.until("ready", "latched")
    node.let_it_read(10)
    assert len(node.actions.commands) == 2
    node.send_plan()
    node.until_started("goto", 4)


def test_a_crashed_performer_that_the_master_still_lists_does_not_count(system):
    node = system().start(actions=False, wait_timeout=3).load()
    topic = f"{node.node}/action_dispatch"
    listener = f"""
import os, signal, rospy
rospy.init_node("performer", anonymous=True)
rospy.Subscriber({topic!r}, rospy.AnyMsg, lambda _: os.kill(os.getpid(), signal.SIGKILL))
rospy.spin()"""
    with subprocess.Popen([sys.executable, "-c", listener]) as performer:
        try:
            node.wait(lambda: node.verdict() and performer.poll() is not None)
        finally:
            performer.kill()
    node.until("aborted", "(goto r0 wp1 m0)", "0 subscribers")
    assert topic in dict(rosgraph.Master("/peer").getSystemState()[1])


@pytest.mark.parametrize("how", ["SIGTERM", "rosnode kill"])
def test_shutting_down_cancels_answers_and_unregisters(system, how):
    node = system().start().load()
    node.actions.hold("goto")
    run = node.dispatch()
    node.until_started("goto", 2)
    if how == "SIGTERM":
        node.process.send_signal(signal.SIGTERM)
    else:
        with xmlrpc.client.ServerProxy(rosgraph.Master("/peer").lookupNode(node.node)) as api:
            api.shutdown("/rosnode", "user request")
    assert node.verdict(run) == (False, False)
    node.wait(lambda: len(node.actions.cancels) == 2)
    assert node.process.wait(PATIENCE) == 0
    assert registrations(node.node) == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["_knowledge_base:=base"], "domain_path"),
        (["_knowledge_base:=base", "_domain_path:=/no/such.pddl"], "/no/such.pddl"),
        (["_domain_pth:=x"], "did you mean `domain_path`"),
        (["domain.pddl"], "name:=value"),
        (["__master:=nonsense"], "http://HOST:PORT"),
    ],
)
def test_a_bad_command_line_is_explained(master, arguments, cause):
    result = subprocess.run([NODE, *arguments], capture_output=True, text=True, timeout=PATIENCE)
    assert result.returncode == 2
    assert cause in result.stderr


def test_limbers_messages_are_the_same_in_both_versions_of_ros():
    def definitions(package):
        files = (ROOT / "msg" / package / "msg").iterdir()
        return {f.name: f.read_text().replace("builtin_interfaces/Time", "time") for f in files}

    assert definitions("ros1/limber_msgs") == definitions("limber_msgs")
