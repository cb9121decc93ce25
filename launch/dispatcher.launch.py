"""Starts the dispatcher. An argument that is given overrides the parameter file."""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PARAMETERS = {
    "domain_path": "The PDDL domain",
    "problem_path": "The PDDL problem; not needed with a knowledge base",
    "plan_path": "A plan to load at start-up",
    "bindings_path": "ROS 2 actions, services and topics for actions, facts and fluents",
    "knowledge_base": "The name of a ROSPlan knowledge base to take the state from",
    "plan_topic": "Where EsterelPlan messages come from",
    "planner_topic": "Where raw planner output comes from",
    "policy": "replan, reorder or repair",
    "max_replans": "How often one run may call the planner",
    "dispatch_on_arrival": "Whether a plan on a topic starts as soon as it arrives",
    "trace_path": "Where to record a trace",
    "journal_path": "A folder in which to keep what is needed after a crash",
    "use_sim_time": "Whether to follow /clock",
}


def dispatcher(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    files = [given["params_file"]] if given["params_file"] else []
    # As text, so that a path is never read as YAML. The node converts what is not text.
    values = {
        name: ParameterValue(LaunchConfiguration(name), value_type=str)
        for name in PARAMETERS
        if given[name]
    }
    node = Node(
        package="limber",
        executable="dispatcher_node",
        name=given["node_name"],
        namespace=given["namespace"],
        parameters=[*files, values] if values else files,
        output="screen",
    )
    return [node]


def generate_launch_description() -> LaunchDescription:
    optional = {
        "params_file": "A parameter file, such as a copy of config/dispatcher.yaml",
        "namespace": "The node's namespace",
        **PARAMETERS,
    }
    return LaunchDescription(
        [
            DeclareLaunchArgument("node_name", default_value="rosplan_plan_dispatcher"),
            *(
                DeclareLaunchArgument(name, default_value="", description=description)
                for name, description in optional.items()
            ),
            OpaqueFunction(function=dispatcher),
        ]
    )
