<?xml version="1.0"?>
<package format="2">
  <name>limber_msgs</name>
  <version>0.1.0</version>
  <description>State estimates, observations and status of the limber plan dispatcher, for ROS 1.</description>
  <maintainer email="limber@example.invalid">The limber project</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>catkin</buildtool_depend>
  <build_depend>message_generation</build_depend>
  <build_export_depend>message_runtime</build_export_depend>
  <exec_depend>message_runtime</exec_depend>
</package>
