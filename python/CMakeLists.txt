# The extension module of the Python package: one for pip, or one for each Python that is tested.
# The library is compiled once, however many modules link it.

# Python.h knows no atomics of older Clangs, such as that behind clang-tidy on Debian 12.
add_compile_definitions(_Py_USE_GCC_BUILTIN_ATOMICS=1)

function(flowgraph_fill_module target)
  flowgraph_add_sources(${target} native native/*.cc conversions/*.cc)
  target_link_libraries(${target} PRIVATE flowgraph_pictures flowgraph_system flowgraph)
  flowgraph_try_link_options(${target} --as-needed)
  flowgraph_export_only(${target} PyInit__native)
endfunction()

if(FLOWGRAPH_BUILD_PYTHON)
  include(wheel.cmake)
  return()
endif()

# build/packages/3.N is then a folder to put on that Python's path. nanobind's own CMake functions
# serve only one Python, so its source is compiled here.
find_path(FLOWGRAPH_NANOBIND_SOURCE nb_combined.cpp PATH_SUFFIXES share/nanobind/src REQUIRED)
find_path(FLOWGRAPH_NANOBIND_HEADERS nanobind/nanobind.h PATH_SUFFIXES share/nanobind/include REQUIRED)
find_path(FLOWGRAPH_ROBIN_MAP_HEADERS tsl/robin_map.h REQUIRED)
file(GLOB python_files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} flowgraph_bytecode/*.py*)
foreach(pair IN LISTS FLOWGRAPH_PYTHONS)
  string(REGEX MATCH "^([^=]+)=(.*)" pair ${pair})
  set(version ${CMAKE_MATCH_1})
  set(headers ${CMAKE_MATCH_2})
  set(site ${PROJECT_BINARY_DIR}/packages/${version})

  add_library(nanobind${version} OBJECT ${FLOWGRAPH_NANOBIND_SOURCE}/nb_combined.cpp)
  target_include_directories(nanobind${version} SYSTEM PUBLIC
    ${headers} ${FLOWGRAPH_NANOBIND_HEADERS} ${FLOWGRAPH_ROBIN_MAP_HEADERS})
  target_compile_definitions(nanobind${version} PUBLIC NB_DOMAIN=flowgraph_bytecode)
  # Debian keeps a part of pyconfig.h beside that folder.
  target_compile_options(nanobind${version} PUBLIC "SHELL:-idirafter ${headers}/.." PRIVATE -w -O1 -fno-strict-aliasing)

  add_library(module${version} MODULE)
  flowgraph_fill_module(module${version})
  target_link_libraries(module${version} PRIVATE nanobind${version})
  set_target_properties(nanobind${version} module${version} PROPERTIES
    POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  set_target_properties(module${version} PROPERTIES
    PREFIX "" OUTPUT_NAME _native LIBRARY_OUTPUT_DIRECTORY ${site}/flowgraph_bytecode)
  file(MAKE_DIRECTORY ${site}/flowgraph_bytecode)
  file(CONFIGURE OUTPUT ${site}/flowgraph_bytecode.dist-info/METADATA 
    CONTENT "Name: flowgraph-bytecode\nVersion: ${PROJECT_VERSION}\n")
  file(CONFIGURE OUTPUT ${site}/flowgraph_bytecode.dist-info/entry_points.txt
    CONTENT "[pytest11]\nflowgraph_bytecode = flowgraph_bytecode.pytest_plugin\n")
  foreach(file IN LISTS python_files)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${file} ${site}/${file} SYMBOLIC)
  endforeach()
endforeach()
