<?xml version="1.0"?>
<!-- ROS 1: all of ROSPlan, with limber as its dispatcher. It takes the arguments of the file of this
     name in rosplan_planning_system. See docs/rosplan.md. -->
<launch>
  <arg name="rosplan"  value="$(find rosplan_planning_system)" />
  <arg name="parts"    value="$(arg rosplan)/launch/includes" />
  <arg name="examples" value="$(arg rosplan)/test/pddl/turtlebot" />

  <arg name="domain_path" default="$(arg examples)/domain.pddl"
       doc="The PDDL domain." />
  <arg name="problem_path" default=""
       doc="A PDDL problem that the knowledge base starts with." />
  <arg name="autom_gen_problem_path" default="$(arg examples)/problem.pddl"
       doc="Where the problem for the planner is written." />
  <arg name="data_path" default="$(arg examples)/"
       doc="The folder for the planner's files." />
  <arg name="use_problem_topic" default="true"
       doc="Whether the planner takes its problem from the topic, and not from the file." />
  <arg name="planner_command" default="timeout 10 $(arg rosplan)/common/bin/popf DOMAIN PROBLEM"
       doc="Runs the planner." />
  <arg name="planner_interface" default="popf_planner_interface"
       doc="The node that reads that planner's output." />
  <arg name="program" default="dispatcher_node_ros1"
       doc="limber's node: a name on PATH, or a path." />

  <include file="$(dirname)/includes/dispatch_interface.launch">
    <arg name="domain_path" value="$(arg domain_path)" />
    <arg name="program"     value="$(arg program)" />
  </include>

  <!-- ROSPlan's own nodes. Their default names and topics already fit together. -->
  <node pkg="rosplan_knowledge_base" type="knowledgeBase" name="rosplan_knowledge_base"
        output="screen">
    <param name="domain_path"  value="$(arg domain_path)" />
    <param name="problem_path" value="$(arg problem_path)" />
  </node>
  <include file="$(arg parts)/problem_interface.launch">
    <arg name="domain_path"  value="$(arg domain_path)" />
    <arg name="problem_path" value="$(arg autom_gen_problem_path)" />
  </include>
  <include file="$(arg parts)/planner_interface.launch">
    <arg name="domain_path"       value="$(arg domain_path)" />
    <arg name="problem_path"      value="$(arg autom_gen_problem_path)" />
    <arg name="data_path"         value="$(arg data_path)" />
    <arg name="use_problem_topic" value="$(arg use_problem_topic)" />
    <arg name="planner_command"   value="$(arg planner_command)" />
    <arg name="planner_interface" value="$(arg planner_interface)" />
  </include>
  <include file="$(arg parts)/parsing_interface.launch" />
</launch>
