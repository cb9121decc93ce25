cmake_minimum_required(VERSION 3.16)
project(rosplan_knowledge_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(diagnostic_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/DomainFormula.msg
  msg/DomainInequality.msg
  msg/ExprBase.msg
  msg/ExprComposite.msg
  msg/KnowledgeItem.msg
  msg/StatusUpdate.msg
  srv/GetAttributeService.srv
  srv/GetInstanceService.srv
  DEPENDENCIES builtin_interfaces diagnostic_msgs
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
