# Two actions with the fields of Nav2's, for the tests alone. scripts/setup builds them into a prefix
# of their own, which only test/bindings/run puts on the search paths.
cmake_minimum_required(VERSION 3.16)
project(nav2_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  action/NavigateToPose.action
  action/Wait.action
  DEPENDENCIES builtin_interfaces geometry_msgs
)

ament_package()
