<package>
  <name>std_srvs</name>
  <buildtool_depend>catkin</buildtool_depend>
</package>
