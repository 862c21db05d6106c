# Finds each library on the system, or else builds its pinned release. Gives the targets absl::*,
# flowgraph_re2, flowgraph_boost and flowgraph_json, and the licence files in FLOWGRAPH_NOTICES.

include(${CMAKE_CURRENT_LIST_DIR}/sources.cmake)
option(FLOWGRAPH_SYSTEM_LIBRARIES "Use the system's copy of a library where it has one" ON)

if(FLOWGRAPH_BUILD_CLI OR FLOWGRAPH_BUILD_PYTHON OR FLOWGRAPH_PYTHONS)
  set(needs_json ON)
endif()

if(FLOWGRAPH_SYSTEM_LIBRARIES)
  find_package(PkgConfig QUIET)
  if(PkgConfig_FOUND)
    pkg_check_modules(flowgraph_re2 QUIET IMPORTED_TARGET GLOBAL re2)
  endif()
  # RE2 is built on Abseil, and a program can hold only one Abseil. So both are the system's, or neither.
  if(flowgraph_re2_FOUND AND NOT TARGET absl::status)
    find_package(absl QUIET)
  endif()
  find_package(Boost 1.74 CONFIG QUIET)
  if(needs_json)
    find_package(nlohmann_json 3 QUIET)
  endif()
endif()

set(flowgraph_missing "")
set(wanted "")
if(NOT TARGET absl::status)
  list(APPEND wanted abseil re2)
elseif(NOT flowgraph_re2_FOUND AND NOT TARGET re2::re2)
  list(APPEND wanted re2)
endif()
if(NOT TARGET Boost::headers)
  list(APPEND wanted multiprecision config)
endif()
if(needs_json AND NOT TARGET nlohmann_json::nlohmann_json)
  list(APPEND wanted json)
endif()
foreach(name IN LISTS wanted)
  flowgraph_get_source(${name})
endforeach()
if(flowgraph_missing)
  message(FATAL_ERROR
    "flowgraph needs libraries that this system lacks, and could not get their source:\n${flowgraph_missing}"
    "Install Abseil, RE2, Boost's headers, nlohmann/json and pkg-config:\n"
    "  apt install libabsl-dev libre2-dev libboost-dev nlohmann-json3-dev pkg-config\n"
    "  dnf install abseil-cpp-devel re2-devel boost-devel json-devel pkgconf\n"
    "  brew install abseil re2 boost nlohmann-json pkgconf\n"
    "Or put the files named above in a folder, and set FLOWGRAPH_ARCHIVE_DIR to it.")
endif()

# Static, and fit to become a hidden part of a shared library.
function(flowgraph_build_dependency name)
  set(BUILD_SHARED_LIBS OFF)
  set(CMAKE_POSITION_INDEPENDENT_CODE ON)
  set(CMAKE_CXX_VISIBILITY_PRESET hidden)
  set(CMAKE_POLICY_DEFAULT_CMP0063 NEW)
  set(CMAKE_POLICY_DEFAULT_CMP0077 NEW)
  set(ABSL_ENABLE_INSTALL ON)  # RE2's install rules need Abseil's, even where neither is run
  if(NOT MSVC)
    string(APPEND CMAKE_CXX_FLAGS " -w")  # their warnings are not ours to mend
  endif()
  if(NOT FLOWGRAPH_INSTALL)
    set(only_as_needed EXCLUDE_FROM_ALL)
  endif()
  add_subdirectory(${${name}_source} dependencies/${name}-build ${only_as_needed})
endfunction()

foreach(target re2 boost json)
  add_library(flowgraph_${target} INTERFACE)
endforeach()
set(FLOWGRAPH_NOTICES "")
if(abseil_source)
  flowgraph_build_dependency(abseil)
  list(APPEND FLOWGRAPH_NOTICES abseil=${abseil_source}/LICENSE)
endif()
if(re2_source)
  flowgraph_build_dependency(re2)
  target_include_directories(flowgraph_re2 SYSTEM INTERFACE ${re2_source})
  list(APPEND FLOWGRAPH_NOTICES re2=${re2_source}/LICENSE)
endif()
target_link_libraries(flowgraph_re2 INTERFACE $<IF:$<TARGET_EXISTS:re2::re2>,re2::re2,PkgConfig::flowgraph_re2>)

if(multiprecision_source)
  target_include_directories(flowgraph_boost SYSTEM INTERFACE ${multiprecision_source}/include ${config_source}/include)
  target_compile_definitions(flowgraph_boost INTERFACE BOOST_MP_STANDALONE)
else()
  target_link_libraries(flowgraph_boost INTERFACE Boost::headers)
endif()

if(json_source)
  target_include_directories(flowgraph_json SYSTEM INTERFACE ${json_source}/single_include)
  list(APPEND FLOWGRAPH_NOTICES nlohmann-json=${json_source}/LICENSE.MIT)
elseif(needs_json)
  target_link_libraries(flowgraph_json INTERFACE nlohmann_json::nlohmann_json)
endif()
