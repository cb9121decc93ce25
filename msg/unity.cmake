# Included by each project of interfaces. Compiles the generated sources of a library as one file,
# since parsing the same headers for each message takes most of the time. Only on Jazzy is it known
# which libraries' generated names do not clash.
function(limber_use_unity_builds)
  get_directory_property(targets BUILDSYSTEM_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_(typesupport_.*|generator_py)$")
  list(FILTER targets EXCLUDE REGEX "_introspection_cpp$")
  foreach(target ${targets})
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    target_compile_options(${target} PRIVATE -Wno-redundant-decls)
  endforeach()
endfunction()

if("$ENV{ROS_DISTRO}" STREQUAL "jazzy" AND CMAKE_VERSION VERSION_GREATER_EQUAL 3.19)
  cmake_language(DEFER CALL limber_use_unity_builds)
endif()
