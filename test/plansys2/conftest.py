"""Gives each test a PlanSys2 of its own, in a ROS domain that stays on this machine."""

import pytest

pytest.register_assert_rewrite("rig", "bringup")

from bringup import VERSION, PlanSys2  # noqa: E402
from rig import local_ros  # noqa: E402


def pytest_configure(config):
    config.addinivalue_line("markers", "version(major): runs with that version's formats alone")


def pytest_collection_modifyitems(items):
    items[:] = [i for i in items if all(VERSION in m.args for m in i.iter_markers("version"))]


@pytest.fixture(scope="session")
def ros():
    with local_ros():
        yield


@pytest.fixture
def system(ros, tmp_path):
    with PlanSys2(tmp_path) as made:
        yield made
