<?xml version="1.0"?>
<!-- ROS 1: limber in place of ROSPlan's include of the same name. See docs/rosplan.md. -->
<launch>

  <!-- The PDDL domain that the knowledge base was given. -->
  <arg name="domain_path" />
  <!-- A name on PATH, where catkin and `cargo install` put it, or a path. -->
  <arg name="program" default="dispatcher_node_ros1" />

  <!-- ROSPlan's arguments, with its defaults. -->
  <arg name="node_name"               default="rosplan_plan_dispatcher" />
  <arg name="knowledge_base"          default="rosplan_knowledge_base" />
  <arg name="plan_topic"              default="/rosplan_parsing_interface/complete_plan" />
  <arg name="action_dispatch_topic"   default="action_dispatch" />
  <arg name="action_feedback_topic"   default="action_feedback" />
  <arg name="plan_graph_topic"        default="plan_graph" />
  <arg name="display_edge_type"       default="false" />
  <arg name="timeout_actions"         default="false" />
  <arg name="action_timeout_fraction" default="0" />

  <!-- roslaunch starts only programs that lie in a ROS package, and an installed one lies in none.
       So this names rosout, which every ROS has, and the prefix runs `program` in its place. -->
  <node name="$(arg node_name)" pkg="rosout" type="rosout" output="screen"
        launch-prefix="sh -c 'shift; exec &quot;$LIMBER_PROGRAM&quot; &quot;$@&quot;' limber">
    <env name="LIMBER_PROGRAM" value="$(arg program)" />
    <param name="domain_path"             value="$(arg domain_path)" type="str" />
    <param name="knowledge_base"          value="$(arg knowledge_base)" type="str" />
    <param name="plan_topic"              value="$(arg plan_topic)" type="str" />
    <param name="action_dispatch_topic"   value="$(arg action_dispatch_topic)" type="str" />
    <param name="action_feedback_topic"   value="$(arg action_feedback_topic)" type="str" />
    <param name="plan_graph_topic"        value="$(arg plan_graph_topic)" type="str" />
    <param name="display_edge_type"       value="$(arg display_edge_type)" />
    <param name="timeout_actions"         value="$(arg timeout_actions)" />
    <param name="action_timeout_fraction" value="$(arg action_timeout_fraction)" />
  </node>

</launch>
