"""An interface that connects late gets its command, and no performer ever gets an old one."""

import os
import signal
import subprocess
import sys
import xmlrpc.client
from pathlib import Path

import pytest
import rosgraph
from quirks import LAMPS
from std_srvs.srv import Empty, Trigger


class Performer:
    def __init__(self, node, manner, name):
        self.node, self.name = node, f"{node.space}/{name}"
        self.log = node.folder / f"{name}-{len(list(node.folder.iterdir()))}.log"
        script = Path(__file__).with_name("performer.py")
        names = [f"__ns:={node.space}", f"__name:={name}"]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, script, node.node, "check", manner, *names],
                stdout=log,
                env={**os.environ, "PYTHONPATH": os.environ["LIMBER_ROS1_MESSAGES"]},
            )

    def heard(self):
        return [line for line in self.log.read_text().splitlines() if line.startswith("check")]

    def is_connected(self):
        uri = rosgraph.Master("/peer").lookupNode(self.node.node)
        with xmlrpc.client.ServerProxy(uri) as api:
            return sum(link[1] == self.name for link in api.getBusInfo("/peer")[2]) == 2

    def kill(self):
        self.process.kill()
        self.process.wait()

    def assert_hears_nothing(self):
        self.node.wait(self.is_connected)
        self.node.let_it_read(8)
        assert self.heard() == []


@pytest.fixture
def node(system):
    """Its first step is `(check l0)`, which the interfaces in this process hear and leave."""
    node = system(example=LAMPS)
    node.actions.silent.add("check")
    return node.start(silence_timeout=0).load()


@pytest.fixture
def performer(node):
    made = []

    def make(manner, name="checker"):
        made.append(Performer(node, manner, name))
        return made[-1]

    yield make
    for each in made:
        each.kill()


def dispatch(node):
    run = node.dispatch()
    node.wait(lambda: node.actions.commands)
    return run


def test_it_gets_its_command_and_nobody_gets_one_twice(node, performer):
    run = dispatch(node)
    late = performer("succeed")
    node.wait(late.heard)
    node.base.update("(checked l0)", "(not (dark l0))")
    node.assert_achieves(run)
    assert late.heard() == ["check 0"]
    assert [command.name for command in node.actions.commands] == ["check", "wire"]
    performer("succeed", "later").assert_hears_nothing()


@pytest.mark.parametrize(
    ("manner", "name"), [("mute", "checker"), ("mute", "anonymous"), ("acknowledge", "checker")]
)
def test_a_restarted_one_does_not_get_it_again(node, performer, manner, name):
    dispatch(node)
    first = performer(manner)
    node.wait(first.heard)
    first.kill()
    node.wait(lambda: not first.is_connected())
    performer("succeed", name).assert_hears_nothing()


def test_nor_where_the_first_ones_connection_outlives_it(node, performer):
    dispatch(node)
    first = performer("mute")
    node.wait(first.heard)
    first.process.send_signal(signal.SIGSTOP)
    second = performer("succeed", "anonymous")
    node.wait(second.is_connected)
    # Longer than the first one has to answer.
    node.let_it_read(24)
    second.assert_hears_nothing()


def test_a_cancelled_command_is_not_given(node, performer):
    run = dispatch(node)
    node.call("cancel_dispatch", Empty)
    assert node.verdict(run) == (False, False)
    performer("succeed").assert_hears_nothing()


def test_a_pause_holds_it_back(node, performer):
    dispatch(node)
    node.call("pause_dispatch", Trigger)
    late = performer("acknowledge")
    late.assert_hears_nothing()
    node.call("resume_dispatch", Trigger)
    assert node.wait(late.heard) == ["check 0"]


@pytest.mark.parametrize("lost", ["(dark l0)", "(power)"])
def test_a_command_whose_condition_was_lost_is_not_given(node, performer, lost):
    dispatch(node)
    node.base.update(f"(not {lost})")
    node.let_it_read(8)
    performer("succeed").assert_hears_nothing()
