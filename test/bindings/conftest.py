"""Gives each test a `Rig` of its own, as test/ros2 does."""

import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parents[1] / "ros2"))
pytest.register_assert_rewrite("rig", "robots")

from rig import Rig, local_ros  # noqa: E402


@pytest.fixture(scope="session")
def ros():
    with local_ros():
        yield


@pytest.fixture
def rig(ros, tmp_path):
    with Rig(tmp_path) as made:
        yield made
