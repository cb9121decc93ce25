<package>
  <name>diagnostic_msgs</name>
  <buildtool_depend>catkin</buildtool_depend>
</package>
