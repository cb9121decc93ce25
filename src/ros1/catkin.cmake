# Builds the ROS 1 node in a catkin workspace. The top CMakeLists.txt includes this under ROS 1.

find_package(catkin REQUIRED)
catkin_package()
find_program(CARGO cargo HINTS "$ENV{HOME}/.cargo/bin")
if(NOT CARGO)
  message(FATAL_ERROR "limber needs Rust's cargo: see https://rustup.rs")
endif()

set(CARGO_PROFILE release CACHE STRING "The cargo profile: release or dev")
set(cargo_target "${CMAKE_CURRENT_BINARY_DIR}/cargo")
string(REGEX REPLACE "^dev$" "debug" profile_folder "${CARGO_PROFILE}")
set(node "${cargo_target}/${profile_folder}/dispatcher_node_ros1")

# The launch include looks on PATH, and rosrun in the package's own folder.
set(destinations "${CATKIN_GLOBAL_BIN_DESTINATION}" "${CATKIN_PACKAGE_BIN_DESTINATION}")
set(links)
foreach(destination IN LISTS destinations)
  set(folder "${CATKIN_DEVEL_PREFIX}/${destination}")
  file(MAKE_DIRECTORY "${folder}")
  list(APPEND links
    COMMAND "${CMAKE_COMMAND}" -E create_symlink "${node}" "${folder}/dispatcher_node_ros1")
  install(PROGRAMS "${node}" DESTINATION "${destination}")
endforeach()

add_custom_target(limber_node ALL
  COMMAND "${CARGO}" build --locked --profile "${CARGO_PROFILE}" --features ros1
    --bin dispatcher_node_ros1 --target-dir "${cargo_target}"
  ${links}
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  USES_TERMINAL VERBATIM)
install(FILES launch/interfaced_planning_system.launch
  DESTINATION "${CATKIN_PACKAGE_SHARE_DESTINATION}/launch")
install(DIRECTORY launch/includes DESTINATION "${CATKIN_PACKAGE_SHARE_DESTINATION}/launch")
