"""Gives each test a `Rig` of its own, in a ROS domain that stays on this machine."""

import pytest

pytest.register_assert_rewrite("rig")

from rig import Rig, local_ros  # noqa: E402


@pytest.fixture(scope="session")
def ros():
    with local_ros():
        yield


@pytest.fixture
def rig(ros, tmp_path):
    with Rig(tmp_path) as made:
        yield made
