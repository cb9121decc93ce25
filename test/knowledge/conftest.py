"""Gives each test rclpy nodes of its own, in a ROS domain that stays on this machine."""

import os

import pytest
from fixtures import system  # noqa: F401


@pytest.fixture(scope="session")
def domain():
    import rclpy

    os.environ.update(ROS_DOMAIN_ID=str(60 + os.getpid() % 40))
    if os.environ["ROS_DISTRO"] == "humble":
        os.environ.update(ROS_LOCALHOST_ONLY="1")
    else:
        os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    rclpy.init()
    yield
    rclpy.shutdown()


@pytest.fixture
def ros(domain):
    from rclpy_peer import Ros2

    peer = Ros2()
    yield peer
    peer.close()
