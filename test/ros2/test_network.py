"""The dispatcher and its performer on two hosts, joined by a bad link."""

import os
import re
import subprocess
import sys
import time

import pytest
import relay
from rig import ROOT, limber, ros_arguments

# Discovery and each repair wait for timers, so losses add up to long waits.
SLOW_LINK_PATIENCE = 180
LOSS = """
table inet link {
    chain input {
        type filter hook input priority 0
        iifname "cable" numgen random mod 100 < %d counter drop
    }
}
"""


def run(*command, **options):
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE, **options).stdout


class Host:
    """A network namespace, whose only way out is the cable to the other."""

    def __init__(self, role):
        self.name = f"limber-{os.getpid()}-{role}"
        self.shell = ["ip", "netns", "exec", self.name]
        # Without this the two would still share memory, and no packet would cross the cable.
        transport = "FASTDDS_BUILTIN_TRANSPORTS=UDPv4"
        discovery = ["ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET", "ROS_LOCALHOST_ONLY=0"]
        self.ros = [*self.shell, "env", transport, *discovery]

    def connect(self, address):
        for setting in f"address add {address}/24 dev cable", "link set cable up", "link set lo up":
            run("ip", "-n", self.name, *setting.split())
        run("ip", "-n", self.name, "route", "add", "default", "dev", "cable")

    def lose(self, percent):
        rule = LOSS % percent if percent < 100 else re.sub("numgen.*%d ", "", LOSS)
        run(*self.shell, "nft", "-f", "-", input=f"flush ruleset\n{rule}")

    def lost(self):
        return int(re.search(r"packets (\d+)", run(*self.shell, "nft", "list", "ruleset"))[1])


@pytest.fixture
def hosts():
    base, robot = made = Host("base"), Host("robot")
    if os.geteuid() != 0 or subprocess.run(["ip", "netns", "add", base.name]).returncode != 0:
        pytest.skip("making network namespaces needs root")
    try:
        run("ip", "netns", "add", robot.name)
        peer = ["peer", "name", "cable", "netns", robot.name]
        run("ip", "-n", base.name, "link", "add", "name", "cable", "type", "veth", *peer)
        base.connect("192.0.2.1")
        robot.connect("192.0.2.2")
        yield made
    finally:
        for host in made:
            subprocess.run(["ip", "netns", "delete", host.name])


@pytest.mark.parametrize("profile", ["", ROOT / "config/lossy_link.xml"], ids=["stock", "profile"])
def test_no_command_is_lost_or_repeated_under_10_percent_loss_and_a_partition(
    hosts, rig, profile, monkeypatch
):
    def started():
        return re.findall(r"starting \(pass s(\d+) s(\d+)\)", rig.log)

    def lose(percent):
        for host in hosts:
            host.lose(percent)

    base, robot = hosts
    if profile:
        monkeypatch.setenv("FASTRTPS_DEFAULT_PROFILES_FILE", str(profile))
    lose(10)
    # Six chains of six steps.
    links = [(max(0, station - 6), station) for station in range(1, 37)]
    parameters = {**relay.write(rig.folder, links), "trace_path": "trace.jsonl"}
    # The performer is still starting. The time-outs of steps keep their defaults.
    parameters["wait_timeout"] = SLOW_LINK_PATIENCE
    trial = ROOT / "examples/trial"
    rig.spawn(*robot.ros, sys.executable, trial / "performer.py", *ros_arguments({"speed": 4.0}))
    rig.dispatcher = rig.spawn(
        *base.ros, "dispatcher_node", *ros_arguments({**parameters, "dispatch_at_startup": True})
    )
    rig.wait(lambda: len(started()) >= 12, SLOW_LINK_PATIENCE)
    lose(100)
    time.sleep(5)
    assert len(started()) < len(links)
    assert base.lost() > 0 and robot.lost() > 0
    lose(10)
    rig.wait(lambda: "the run is over" in rig.log, SLOW_LINK_PATIENCE)
    assert "the goal holds" in rig.log
    assert sorted((int(source), int(target)) for source, target in started()) == sorted(links)
    assert rig.stop() == 0
    assert limber("replay", rig.folder / "trace.jsonl").returncode == 0


@pytest.mark.parametrize("link_returns", [True, False], ids=["returns", "stays down"])
def test_a_node_that_is_stopped_waits_a_while_for_its_cancel_to_arrive(hosts, rig, link_returns):
    base, robot = hosts
    parameters = {**relay.write(rig.folder, [(0, 1)]), "wait_timeout": SLOW_LINK_PATIENCE}
    performer = ROOT / "examples/trial/performer.py"
    rig.spawn(*robot.ros, sys.executable, performer, *ros_arguments({"speed": 0.001}))
    node = rig.spawn(
        *base.ros, "dispatcher_node", *ros_arguments({**parameters, "dispatch_at_startup": True})
    )
    rig.wait(lambda: "starting (pass" in rig.log, SLOW_LINK_PATIENCE)
    robot.lose(100)
    node.terminate()
    rig.wait(lambda: "the run is over" in rig.log)
    if link_returns:
        time.sleep(1.5)
        robot.lose(10)
        rig.wait(lambda: "stopping action 0" in rig.log)
    assert node.wait(SLOW_LINK_PATIENCE) == 0
    assert ("has not confirmed" in rig.log) != link_returns
