<package>
  <name>rosplan_knowledge_msgs</name>
  <buildtool_depend>catkin</buildtool_depend>
</package>
