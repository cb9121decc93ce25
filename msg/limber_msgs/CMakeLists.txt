cmake_minimum_required(VERSION 3.16)
project(limber_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Detection.msg
  msg/FactEstimate.msg
  msg/FluentEstimate.msg
  msg/Observation.msg
  msg/OrderNode.msg
  msg/StateEstimate.msg
  msg/Status.msg
  msg/Step.msg
  msg/ValidPlan.msg
  msg/ValidPlans.msg
  srv/SetGoal.srv
  srv/SetProblem.srv
  DEPENDENCIES builtin_interfaces
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
