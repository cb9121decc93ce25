"""PlanSys2's distributed bring-up, with limber in the place of its executor.

It takes the arguments of plansys2_bringup's launch files, and a few of limber's parameters.
"""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

# Each overrides the parameter file where it is given.
PARAMETERS = {
    "policy": "replan, reorder or repair",
    "max_replans": "How often one run may call the planner",
    "bindings_path": "Actions, services and topics to use beside the performers",
    "trace_path": "Where to record a trace",
}
# The executor warns of a tree of the user's own, which it does not run.
STOCK_PARAMETERS = {
    "action_bt_file": "default_action_bt_xml_filename",
    "start_action_bt_file": "default_start_action_bt_xml_filename",
    "end_action_bt_file": "default_end_action_bt_xml_filename",
    "bt_builder_plugin": "bt_builder_plugin",
}


def share(package: str, *parts: str) -> str:
    return str(Path(get_package_share_directory(package), *parts))


def nodes(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    params_file = given["params_file"] or share(
        "plansys2_bringup", "params", "plansys2_params.yaml"
    )
    arguments = {name: given[name] for name in ("model_file", "problem_file", "namespace")}
    peers = [
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(share(f"plansys2_{peer}", "launch", f"{peer}_launch.py")),
            launch_arguments={**arguments, "params_file": params_file}.items(),
        )
        for peer in ("domain_expert", "problem_expert", "planner")
    ]
    # As text, so that a path is never read as YAML. The node converts what is not text.
    values = {
        STOCK_PARAMETERS.get(name, name): ParameterValue(LaunchConfiguration(name), value_type=str)
        for name in (*PARAMETERS, *STOCK_PARAMETERS)
        if given[name]
    }
    executor = Node(
        package="limber",
        executable="plansys2_executor",
        name="executor",
        namespace=given["namespace"],
        parameters=[params_file, values] if values else [params_file],
        output="screen",
    )
    manager = Node(
        package="plansys2_lifecycle_manager",
        executable="lifecycle_manager_node",
        name="lifecycle_manager_node",
        namespace=given["namespace"],
        output="screen",
    )
    return [*peers, executor, manager]


def generate_launch_description() -> LaunchDescription:
    optional = {
        "problem_file": "A PDDL problem for the problem expert",
        "namespace": "The namespace of all the nodes",
        "params_file": "A parameter file for all the nodes; PlanSys2's own by default",
        **PARAMETERS,
        **dict.fromkeys(STOCK_PARAMETERS, "For PlanSys2's own executor; it has no effect"),
    }
    return LaunchDescription(
        [
            DeclareLaunchArgument("model_file", description="The PDDL domain"),
            *(
                DeclareLaunchArgument(name, default_value="", description=description)
                for name, description in optional.items()
            ),
            OpaqueFunction(function=nodes),
        ]
    )
