cmake_minimum_required(VERSION 3.16)
project(rosplan_dispatch_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(action_msgs REQUIRED)
find_package(diagnostic_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  action/NonBlockingDispatch.action
  msg/ActionDispatch.msg
  msg/ActionFeedback.msg
  msg/CompletePlan.msg
  msg/EsterelPlan.msg
  msg/EsterelPlanEdge.msg
  msg/EsterelPlanNode.msg
  srv/DispatchService.srv
  DEPENDENCIES action_msgs diagnostic_msgs std_msgs
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
