"""What the conftest.py of each ROS shares."""

import pytest

pytest.register_assert_rewrite("jobs", "quirks", "reports", "restarts", "swap", "system")


@pytest.fixture
def system(ros, tmp_path):
    """Makes a `System`, and stops it after the test."""
    # The messages can be imported only once `ros` has been set up.
    from system import System

    made = []

    def make(**options):
        made.append(System(ros, tmp_path, **options))
        return made[-1]

    yield make
    for each in made:
        each.stop()
