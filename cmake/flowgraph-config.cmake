include(CMakeFindDependencyMacro)

# A project without C++ can use only flowgraph::c, which needs neither of these.
if(CMAKE_CXX_COMPILER_LOADED)
  find_dependency(absl)
  find_dependency(PkgConfig)
  pkg_check_modules(flowgraph_re2 REQUIRED QUIET IMPORTED_TARGET re2)
endif()

include(${CMAKE_CURRENT_LIST_DIR}/flowgraph-targets.cmake)
