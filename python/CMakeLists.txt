# The extension module of the Python package: one for pip, or one for each Python that is tested.
# The library is compiled once, however many modules link it.

# Python.h knows no atomics of older Clangs, such as that behind clang-tidy on Debian 12.
add_compile_definitions(_Py_USE_GCC_BUILTIN_ATOMICS=1)

function(flowgraph_fill_module target)
  flowgraph_add_sources(${target} native native/*.cc conversions/*.cc)
  target_link_libraries(${target} PRIVATE flowgraph_pictures flowgraph_system flowgraph)
  target_compile_definitions(${target} PRIVATE FLOWGRAPH_VERSION="${PROJECT_VERSION}")
  flowgraph_try_link_options(${target} --as-needed)
  flowgraph_export_only(${target} PyInit__native)
  # See native/thread_exit.cc. On 32-bit ARM that routine takes other arguments.
  if(CMAKE_SYSTEM_NAME STREQUAL Linux AND NOT CMAKE_SYSTEM_PROCESSOR MATCHES "^arm")
    target_compile_definitions(${target} PRIVATE FLOWGRAPH_WRAPS_PERSONALITY)
    target_link_options(${target} PRIVATE -Wl,-wrap,__gxx_personality_v0)
  endif()
endfunction()

if(FLOWGRAPH_BUILD_PYTHON)
  include(wheel.cmake)
  install(FILES _flowgraph_bytecode_pytest.py DESTINATION .)
  return()
endif()

# build/packages/3.N is then a folder to put on that Python's path. nanobind's own CMake functions
# serve only one Python, so its source is compiled here.
find_path(FLOWGRAPH_NANOBIND_SOURCE nb_combined.cpp PATH_SUFFIXES share/nanobind/src REQUIRED)
find_path(FLOWGRAPH_NANOBIND_HEADERS nanobind/nanobind.h PATH_SUFFIXES share/nanobind/include REQUIRED)
find_path(FLOWGRAPH_ROBIN_MAP_HEADERS tsl/robin_map.h REQUIRED)
file(GLOB python_files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.py flowgraph_bytecode/*.py*)

# Adds the targets module<suffix> and nanobind<suffix>, and lays out the package in `site`.
function(flowgraph_add_test_package suffix headers site)
  add_library(nanobind${suffix} OBJECT ${FLOWGRAPH_NANOBIND_SOURCE}/nb_combined.cpp)
  target_include_directories(nanobind${suffix} SYSTEM PUBLIC
    ${headers} ${FLOWGRAPH_NANOBIND_HEADERS} ${FLOWGRAPH_ROBIN_MAP_HEADERS})
  target_compile_definitions(nanobind${suffix} PUBLIC NB_DOMAIN=flowgraph_bytecode)
  if(suffix MATCHES "t$")
    target_compile_definitions(nanobind${suffix} PUBLIC NB_FREE_THREADED)
  endif()
  # Debian keeps a part of pyconfig.h beside that folder.
  target_compile_options(nanobind${suffix} PUBLIC "SHELL:-idirafter ${headers}/.." PRIVATE -w -O1 -fno-strict-aliasing)

  add_library(module${suffix} MODULE)
  flowgraph_fill_module(module${suffix})
  target_link_libraries(module${suffix} PRIVATE nanobind${suffix})
  set_target_properties(nanobind${suffix} module${suffix} PROPERTIES
    POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  set_target_properties(module${suffix} PROPERTIES
    PREFIX "" OUTPUT_NAME _native LIBRARY_OUTPUT_DIRECTORY ${site}/flowgraph_bytecode)
  file(MAKE_DIRECTORY ${site}/flowgraph_bytecode)
  file(CONFIGURE OUTPUT ${site}/flowgraph_bytecode.dist-info/METADATA
    CONTENT "Name: flowgraph-bytecode\nVersion: ${PROJECT_VERSION}\n")
  file(CONFIGURE OUTPUT ${site}/flowgraph_bytecode.dist-info/entry_points.txt
    CONTENT "[pytest11]\nflowgraph_bytecode = _flowgraph_bytecode_pytest\n")
  # pytest reads this list, and rewrites the assertions of the modules in it.
  list(JOIN python_files ",,\n" record)
  file(CONFIGURE OUTPUT ${site}/flowgraph_bytecode.dist-info/RECORD CONTENT "${record},,\n")
  foreach(file IN LISTS python_files)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${file} ${site}/${file} SYMBOLIC)
  endforeach()
endfunction()

# For tests/sanitized/run. It links the library as that has been built, without the sanitizer. So the
# headers must not see the sanitizer either: Abseil would lay out and poison its tables differently.
function(flowgraph_add_sanitized_package version headers)
  set(suffix ${version}-sanitized)
  flowgraph_add_test_package(${suffix} ${headers} ${PROJECT_BINARY_DIR}/sanitized/${version})
  target_compile_options(nanobind${suffix} PUBLIC
    -O0 -g1 -fsanitize=address -U__SANITIZE_ADDRESS__ -D_GLIBCXX_ASSERTIONS)
  target_link_options(module${suffix} PRIVATE -fsanitize=address)
  set_target_properties(nanobind${suffix} module${suffix} PROPERTIES
    EXCLUDE_FROM_ALL ON EXPORT_COMPILE_COMMANDS OFF)
endfunction()

foreach(pair IN LISTS FLOWGRAPH_PYTHONS)
  string(REGEX MATCH "^([^=]+)=(.*)" pair ${pair})
  set(version ${CMAKE_MATCH_1})
  set(headers ${CMAKE_MATCH_2})
  flowgraph_add_test_package(${version} ${headers} ${PROJECT_BINARY_DIR}/packages/${version})
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    flowgraph_add_sanitized_package(${version} ${headers})
  endif()
endforeach()
