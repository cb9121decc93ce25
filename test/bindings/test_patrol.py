"""examples/patrol, as its page in the manual starts it, against servers with Nav2's actions."""

import pytest
from nav2_msgs.action import Wait
from rclpy.qos import qos_profile_sensor_data
from rig import PATIENCE, ROOT
from robots import Server
from sensor_msgs.msg import BatteryState

PATROL = ROOT / "examples/patrol"
FILES = {
    "domain_path": PATROL / "domain.pddl",
    "problem_path": PATROL / "problem.pddl",
    "plan_path": PATROL / "plan.txt",
    "bindings_path": PATROL / "bindings.yaml",
}
DOCK, KITCHEN, OFFICE, HALL = (-2.0, -0.5), (0.5, -1.8), (1.8, 0.5), (-0.5, 1.8)
CHARGER = None


@pytest.mark.parametrize(
    "charge, route",
    [
        (0.52, [KITCHEN, DOCK, CHARGER, OFFICE, HALL, DOCK]),
        (1.0, [KITCHEN, DOCK, OFFICE, HALL, DOCK]),
    ],
)
def test_the_robot_recharges_only_if_its_battery_needs_it(rig, charge, route):
    navigator, waiter = Server(rig, "navigate_to_pose"), Server(rig, "wait", Wait)
    battery = rig.node.create_publisher(BatteryState, "battery_state", qos_profile_sensor_data)
    rig.node.create_timer(0.05, lambda: battery.publish(BatteryState(percentage=charge)))
    rig.start(performer=False, wait_for_estimates=True, wait_timeout=PATIENCE, **FILES)
    run = rig.dispatch()
    for place in route:
        server = waiter if place is CHARGER else navigator
        goal = server.take()
        if place is CHARGER:
            assert goal.request.time.sec == 60
        else:
            pose = goal.request.pose
            assert (pose.pose.position.x, pose.pose.position.y) == place
            assert pose.header.frame_id == "map"
        before, charge = charge, 1.0 if place is CHARGER else charge - 0.15
        assert before >= 0.2
        server.end(goal)
    assert rig.achieved(run)
    assert len(navigator.goals) + len(waiter.goals) == len(route)
