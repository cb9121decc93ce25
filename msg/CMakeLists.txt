# Builds the interface packages and installs them into CMAKE_INSTALL_PREFIX, at build time.
# colcon does not look for packages inside a package, so limber's own build and scripts/setup
# both come through here.
cmake_minimum_required(VERSION 3.16)
project(limber_interfaces NONE)

include(ExternalProject)

set(options -DCMAKE_BUILD_TYPE=MinSizeRel -DBUILD_TESTING=OFF
  "-DCMAKE_PROJECT_INCLUDE=${CMAKE_CURRENT_SOURCE_DIR}/unity.cmake"
)
foreach(name CMAKE_INSTALL_PREFIX Python3_EXECUTABLE PYTHON_INSTALL_DIR)
  if(${name})
    list(APPEND options "-D${name}=${${name}}")
  endif()
endforeach()

add_custom_target(interfaces)
foreach(package limber_msgs rosplan_dispatch_msgs rosplan_knowledge_msgs)
  ExternalProject_Add(${package}
    SOURCE_DIR "${CMAKE_CURRENT_SOURCE_DIR}/${package}"
    CMAKE_ARGS --no-warn-unused-cli ${options}
    BUILD_ALWAYS ON
  )
  add_dependencies(interfaces ${package})
endforeach()
