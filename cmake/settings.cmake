# Compiler settings, and the include paths that give every header its flowgraph/ prefix.

if(NOT MSVC)
  # Folded floats must round as CPython's do, so no fused multiply-add.
  add_compile_options(-ffp-contract=off)
endif()

if(PROJECT_IS_TOP_LEVEL)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  if(NOT MSVC)
    add_compile_options(-Wall -Wextra -Wno-missing-field-initializers $<$<BOOL:${FLOWGRAPH_WERROR}>:-Werror>)
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    # GCC 12 raises these wrongly inside the standard library and Boost.
    add_compile_options(-Wno-restrict -Wno-maybe-uninitialized -Wno-stringop-overflow -Wno-array-bounds)
  endif()
endif()

if(FLOWGRAPH_SANITIZE)
  add_compile_options(-fsanitize=${FLOWGRAPH_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${FLOWGRAPH_SANITIZE})
endif()

if(FLOWGRAPH_PROFILE STREQUAL write)
  add_compile_options(-fprofile-generate=${FLOWGRAPH_PROFILE_DIR})
  if(NOT FLOWGRAPH_PROFILE_LIBRARY)
    add_link_options(-fprofile-generate)
  endif()
elseif(FLOWGRAPH_PROFILE STREQUAL use)
  # What the work has not reached is still compiled for speed.
  add_compile_options(-fprofile-use=${FLOWGRAPH_PROFILE_DIR}
    "$<IF:$<CXX_COMPILER_ID:GNU>,-fprofile-partial-training;-Wno-missing-profile;-Wno-coverage-mismatch,-Wno-backend-plugin>")
elseif(FLOWGRAPH_PROFILE)
  message(FATAL_ERROR "FLOWGRAPH_PROFILE is write, use or empty, not ${FLOWGRAPH_PROFILE}")
endif()

function(flowgraph_link_folders include_dir)
  file(MAKE_DIRECTORY ${include_dir}/flowgraph)
  foreach(folder IN LISTS ARGN)
    file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${folder} ${include_dir}/flowgraph/${folder} SYMBOLIC)
  endforeach()
endfunction()

set(FLOWGRAPH_INCLUDE_DIR ${PROJECT_BINARY_DIR}/include)
set(FLOWGRAPH_TOOLS_INCLUDE_DIR ${PROJECT_BINARY_DIR}/tools-include)
flowgraph_link_folders(${FLOWGRAPH_INCLUDE_DIR} opmeta instrseq compile)
flowgraph_link_folders(${FLOWGRAPH_TOOLS_INCLUDE_DIR} tools python tests examples)

# Compiles the files that match the patterns as one translation unit. That builds several times
# faster, and lets the compiler inline across them.
function(flowgraph_add_sources target group)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  target_sources(${target} PRIVATE ${sources})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${group})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${FLOWGRAPH_UNITY_BUILD} UNITY_BUILD_MODE GROUP)
endfunction()
