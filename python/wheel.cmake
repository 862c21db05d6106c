# The module as pyproject.toml asks for it, with the notices of the libraries that are built into it.

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

if(FLOWGRAPH_PYTHON_HEADERS)
  # Debian keeps a part of pyconfig.h beside that folder, where only its own compiler looks.
  add_compile_options("SHELL:-idirafter ${FLOWGRAPH_PYTHON_HEADERS}/..")
endif()
nanobind_add_module(_native NB_STATIC FREE_THREADED NB_SUPPRESS_WARNINGS NOMINSIZE NB_DOMAIN flowgraph_bytecode)
flowgraph_fill_module(_native)
# Zig's Clang brings no library that writes a profile, so tools/wheel names one.
if(FLOWGRAPH_PROFILE STREQUAL write AND FLOWGRAPH_PROFILE_LIBRARY)
  target_link_libraries(_native PRIVATE -Wl,--whole-archive ${FLOWGRAPH_PROFILE_LIBRARY} -Wl,--no-whole-archive)
endif()
install(TARGETS _native LIBRARY DESTINATION flowgraph_bytecode)

file(GLOB nanobind_licence ${NB_DIR}/LICENSE ${NB_DIR}/../nanobind-*.dist-info/licenses/LICENSE
  ${NB_DIR}/../doc/nanobind-dev/copyright)
list(TRANSFORM nanobind_licence PREPEND nanobind=)
# nanobind's wheel has this library's licence only at the top of its headers.
find_file(robin_map_header tsl/robin_map.h HINTS ${NB_DIR}/ext/robin_map/include NO_CACHE)
if(robin_map_header)
  file(READ ${robin_map_header} text LIMIT 2000)
  string(REGEX REPLACE "\\*/.*" "" text "${text}")
  string(REGEX REPLACE "(^/\\*\\*|\n \\* ?)" "\n" text "${text}")
  file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/robin-map.txt "${text}")
  list(APPEND FLOWGRAPH_NOTICES robin-map=${CMAKE_CURRENT_BINARY_DIR}/robin-map.txt)
endif()
foreach(pair IN LISTS FLOWGRAPH_NOTICES nanobind_licence)
  string(REGEX MATCH "^([^=]+)=(.*)" pair ${pair})
  install(FILES ${CMAKE_MATCH_2} DESTINATION flowgraph_bytecode/notices RENAME ${CMAKE_MATCH_1}.txt)
endforeach()
