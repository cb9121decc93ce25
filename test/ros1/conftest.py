"""Generates the Python messages, and starts a master of the tests' own on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from fixtures import system  # noqa: F401

DEFINITIONS = Path(__file__).resolve().parents[2] / "msg/ros1"
# The standard packages are Debian's own, which checks the node's copies of them.
STANDARD = [
    f"{name}:/usr/share/{name}/msg" for name in ("std_msgs", "diagnostic_msgs", "actionlib_msgs")
]


def expand_action(action, folder):
    """Writes the seven messages that stand for an action."""
    name = action.stem
    goal, result, feedback = action.read_text().split("---\n")
    parts = {"Goal": goal, "Result": result, "Feedback": feedback}
    for part, fields in parts.items():
        about = "GoalID goal_id" if part == "Goal" else "GoalStatus status"
        wrapper = f"Header header\nactionlib_msgs/{about}\n{name}{part} {part.lower()}\n"
        (folder / f"{name}{part}.msg").write_text(fields)
        (folder / f"{name}Action{part}.msg").write_text(wrapper)
    whole = "".join(f"{name}Action{part} action_{part.lower()}\n" for part in parts)
    (folder / f"{name}Action.msg").write_text(whole)


def generate_messages(folder):
    for source in [DEFINITIONS / "limber_msgs", *DEFINITIONS.glob("external/rosplan_*")]:
        package = Path(shutil.copytree(source, folder / source.name))
        for action in package.glob("action/*.action"):
            expand_action(action, package / "msg")
        paths = [f"-I{path}" for path in [*STANDARD, f"{package.name}:{package}/msg"]]
        for kind in "msg", "srv":
            if files := list(package.glob(f"{kind}/*.{kind}")):
                generate = [sys.executable, f"/usr/lib/genpy/gen{kind}_py.py", "-p", package.name]
                subprocess.run([*generate, "-o", package / kind, *paths, *files], check=True)
                subprocess.run([*generate, "-o", package / kind, "--initpy"], check=True)


def pytest_configure(config):
    scratch = tempfile.TemporaryDirectory()
    config.add_cleanup(scratch.cleanup)
    # The workers of a parallel run inherit the messages.
    if "LIMBER_ROS1_MESSAGES" not in os.environ:
        generate_messages(Path(scratch.name))
    sys.path.insert(0, os.environ.setdefault("LIMBER_ROS1_MESSAGES", scratch.name))
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    os.environ.update(
        ROS_MASTER_URI=f"http://127.0.0.1:{port}", ROS_IP="127.0.0.1", ROS_HOME=scratch.name
    )


@pytest.fixture(scope="session")
def master():
    import rosgraph
    import rospy
    from system import wait

    port = os.environ["ROS_MASTER_URI"].rpartition(":")[2]
    with subprocess.Popen(["rosmaster", "--core", "-p", port]) as process:
        try:
            wait(rosgraph.is_master_online)
            # roslaunch takes a master without this for one that is still starting.
            rospy.set_param("/run_id", "tests")
            rospy.init_node("peer", argv=[], disable_signals=True)
            yield
            rospy.signal_shutdown("the tests are over")
        finally:
            process.terminate()


@pytest.fixture
def ros(master):
    from rospy_peer import Ros1

    peer = Ros1()
    yield peer
    peer.close()
