cmake_minimum_required(VERSION 3.10)
project(limber_msgs)

find_package(catkin REQUIRED COMPONENTS message_generation)
add_message_files(DIRECTORY msg)
add_service_files(DIRECTORY srv)
generate_messages()
catkin_package(CATKIN_DEPENDS message_runtime)
