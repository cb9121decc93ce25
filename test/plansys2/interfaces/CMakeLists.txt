# PlanSys2's wire formats, for the tests alone. scripts/setup builds each version into a prefix of
# its own, which only test/plansys2/run puts on the search paths.
cmake_minimum_required(VERSION 3.16)
project(plansys2_msgs)

set(VERSION 2 CACHE STRING "PlanSys2's major version: 2 or 3")

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(std_msgs REQUIRED)

# To build faster: nothing that only rclcpp loads.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces
  EXCLUDE REGEX "^rosidl_typesupport_(introspection_)?cpp:"
)
file(GLOB common RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME}
  ${common}
  "${PROJECT_SOURCE_DIR}/${VERSION}:srv/GetProblem.srv"
  "${PROJECT_SOURCE_DIR}/${VERSION}:action/ExecutePlan.action"
  DEPENDENCIES builtin_interfaces std_msgs
)

ament_package()
