<package>
  <name>rosplan_dispatch_msgs</name>
  <buildtool_depend>catkin</buildtool_depend>
</package>
