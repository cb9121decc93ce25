# For colcon: builds the interface packages under msg/ into this package's prefix, then the
# programs with cargo.
cmake_minimum_required(VERSION 3.16)
project(limber)

if("$ENV{ROS_VERSION}" STREQUAL "1")
  include(src/ros1/catkin.cmake)
  return()
endif()

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_program(CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin")
if(NOT CARGO)
  message(FATAL_ERROR "limber needs cargo: install Rust with rustup")
endif()

# This also puts the messages' Python folder on PYTHONPATH for whoever sources the workspace.
ament_get_python_install_dir(PYTHON_INSTALL_DIR)
_ament_cmake_python_register_environment_hook()
ament_environment_hooks("${ament_cmake_package_templates_ENVIRONMENT_HOOK_LIBRARY_PATH}")
add_subdirectory(msg)

# r2r generates its bindings from the packages that it finds through AMENT_PREFIX_PATH, and
# loads their libraries to do so. It does not notice changed messages, so their digest is part of
# its filter.
file(STRINGS msg/used-packages.txt packages)
file(GLOB_RECURSE definitions CONFIGURE_DEPENDS msg/*.msg msg/*.srv msg/*.action)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${definitions})
foreach(definition ${definitions})
  file(MD5 "${definition}" one)
  string(MD5 digest "${digest}${one}")
endforeach()
list(JOIN packages "$<SEMICOLON>" filter)

set(programs "${CMAKE_CURRENT_BINARY_DIR}/cargo/release")
add_custom_target(programs ALL
  COMMAND "${CMAKE_COMMAND}" -E env
    "AMENT_PREFIX_PATH=${CMAKE_INSTALL_PREFIX}:$ENV{AMENT_PREFIX_PATH}"
    "LD_LIBRARY_PATH=${CMAKE_INSTALL_PREFIX}/lib:$ENV{LD_LIBRARY_PATH}"
    "IDL_PACKAGE_FILTER=${filter}$<SEMICOLON>${digest}"
    "${CARGO}" build --release --locked --quiet --features ros2
    --target-dir "${CMAKE_CURRENT_BINARY_DIR}/cargo"
  WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
  COMMENT "Building limber with cargo"
  VERBATIM
)
add_dependencies(programs interfaces)

install(PROGRAMS "${programs}/limber" DESTINATION bin)
install(PROGRAMS "${programs}/limber" "${programs}/dispatcher_node" "${programs}/simulator_node"
  "${programs}/plansys2_executor"
  DESTINATION lib/limber
)
install(DIRECTORY config examples launch DESTINATION share/limber
  PATTERN includes EXCLUDE
  PATTERN __pycache__ EXCLUDE
)

ament_package()
