<?xml version="1.0"?>
<package format="3">
  <name>limber</name>
  <version>0.2.0</version>
  <description>A plan dispatcher for robots that skips and reorders actions instead of replanning.</description>
  <maintainer email="limber@example.invalid">The limber project</maintainer>
  <license>Apache-2.0</license>

  <!-- Rust comes from rustup: the distributions' cargo is too old. -->
  <buildtool_depend condition="$ROS_VERSION == 1">catkin</buildtool_depend>
  <buildtool_depend condition="$ROS_VERSION != 1">ament_cmake</buildtool_depend>
  <buildtool_depend condition="$ROS_VERSION != 1">rosidl_default_generators</buildtool_depend>
  <build_depend condition="$ROS_VERSION != 1">libclang-dev</build_depend>

  <depend condition="$ROS_VERSION != 1">action_msgs</depend>
  <depend condition="$ROS_VERSION != 1">builtin_interfaces</depend>
  <depend condition="$ROS_VERSION != 1">diagnostic_msgs</depend>
  <depend condition="$ROS_VERSION != 1">rcl</depend>
  <depend condition="$ROS_VERSION != 1">rcl_action</depend>
  <depend condition="$ROS_VERSION != 1">rcl_interfaces</depend>
  <depend condition="$ROS_VERSION != 1">rosgraph_msgs</depend>
  <depend condition="$ROS_VERSION != 1">std_msgs</depend>
  <depend condition="$ROS_VERSION != 1">std_srvs</depend>

  <exec_depend condition="$ROS_VERSION != 1">launch_ros</exec_depend>
  <exec_depend condition="$ROS_VERSION != 1">rosidl_default_runtime</exec_depend>

  <export>
    <build_type condition="$ROS_VERSION == 1">catkin</build_type>
    <build_type condition="$ROS_VERSION != 1">ament_cmake</build_type>
  </export>
</package>
