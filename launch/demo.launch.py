"""Runs the running example against the simulator. The machine turns out to be on already."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

# Keeps the demo's commands and its clock away from a real robot's.
NAMESPACE = "limber_demo"


def generate_launch_description() -> LaunchDescription:
    examples = Path(get_package_share_directory("limber")) / "examples"
    task = {
        "domain_path": str(examples / "running/domain.pddl"),
        "problem_path": str(examples / "running/problem.pddl"),
    }

    def node(executable: str, **parameters: object) -> Node:
        return Node(
            package="limber",
            executable=executable,
            namespace=NAMESPACE,
            parameters=[{**task, **parameters}],
            remappings=[("/clock", f"/{NAMESPACE}/clock")],
            output="screen",
        )

    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "scenario",
                default_value=str(examples / "scenarios/found_on.yaml"),
                description="A scenario file, or the name of a built-in one",
            ),
            DeclareLaunchArgument("speed", default_value="10", description="Times real time"),
            DeclareLaunchArgument("policy", default_value="reorder"),
            node(
                "simulator_node",
                scenario=LaunchConfiguration("scenario"),
                speed=LaunchConfiguration("speed"),
            ),
            node(
                "dispatcher_node",
                plan_path=str(examples / "running/plan.txt"),
                plan_topic="~/plan",
                policy=LaunchConfiguration("policy"),
                dispatch_at_startup=True,
                use_sim_time=True,
            ),
        ]
    )
