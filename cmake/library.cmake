# flowgraph::flowgraph, the static library, and flowgraph::c, the shared library of the C API.

add_library(flowgraph STATIC)
add_library(flowgraph::flowgraph ALIAS flowgraph)
flowgraph_add_sources(flowgraph instrseq opmeta/*.cc opmeta/rows/*.cc instrseq/*.cc instrseq/text/*.cc)
flowgraph_add_sources(flowgraph optimizer compile/*.cc compile/cfg/*.cc compile/passes/*.cc)
flowgraph_add_sources(flowgraph fold compile/fold/*.cc)
flowgraph_add_sources(flowgraph bytecode compile/bytecode/*.cc)
flowgraph_add_sources(flowgraph analysis compile/analysis/*.cc)
flowgraph_add_sources(flowgraph verify compile/flow/*.cc compile/verify/*.cc)
flowgraph_add_sources(flowgraph rewrite compile/rewrite/*.cc)
flowgraph_add_sources(flowgraph operations compile/operations/*.cc)
flowgraph_add_sources(flowgraph builder compile/emit/*.cc compile/builder/*.cc)
flowgraph_add_sources(flowgraph capi compile/capi/*.cc)

set(FLOWGRAPH_ABSEIL_PARTS status statusor strings str_format hash flat_hash_map flat_hash_set inlined_vector)
list(TRANSFORM FLOWGRAPH_ABSEIL_PARTS PREPEND absl:: OUTPUT_VARIABLE abseil_targets)
find_package(Threads REQUIRED)
target_link_libraries(flowgraph
  PUBLIC ${abseil_targets}
  PRIVATE Threads::Threads $<BUILD_INTERFACE:flowgraph_re2> $<INSTALL_INTERFACE:PkgConfig::flowgraph_re2>
    $<BUILD_INTERFACE:flowgraph_boost>)
if(abseil_source)
  # What a compiler says about Abseil's headers is no warning of ours.
  target_include_directories(flowgraph SYSTEM PUBLIC $<BUILD_INTERFACE:${abseil_source}>)
endif()
target_include_directories(flowgraph PUBLIC
  $<BUILD_INTERFACE:${FLOWGRAPH_INCLUDE_DIR}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(flowgraph PUBLIC cxx_std_20)
target_compile_definitions(flowgraph PRIVATE FLOWGRAPH_VERSION="${PROJECT_VERSION}")
set_target_properties(flowgraph PROPERTIES
  POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)

set(FLOWGRAPH_PUBLIC_HEADERS
  opmeta/opcode.h opmeta/operation_kind.h opmeta/opmeta.h opmeta/python_version.h
  instrseq/code_unit.h instrseq/constant.h instrseq/limits.h instrseq/location.h
  instrseq/location_table.h instrseq/sequence.h instrseq/text.h
  compile/module.h compile/optimize.h
  compile/analysis/dataflow.h compile/analysis/digraph.h compile/analysis/flow_graph.h
  compile/analysis/variables.h
  compile/builder/builder.h
  compile/bytecode/assemble.h compile/bytecode/exception_table.h compile/bytecode/pyc.h
  compile/capi/flowgraph.h
  compile/operations/operations.h compile/operations/rewriter.h compile/operations/source.h
  compile/rewrite/editor.h compile/rewrite/probes.h compile/rewrite/snippet.h
  compile/verify/frame_kinds.h compile/verify/verify.h)

if(FLOWGRAPH_BUILD_SHARED)
  # Linked from the objects of the static library, which has the C API too.
  add_library(flowgraph_c SHARED $<TARGET_OBJECTS:flowgraph>)
  add_library(flowgraph::c ALIAS flowgraph_c)
  target_link_libraries(flowgraph_c PRIVATE flowgraph)
  flowgraph_try_link_options(flowgraph_c --as-needed --no-undefined)
  flowgraph_export_only(flowgraph_c fg_ FLOWGRAPH_1)
  target_include_directories(flowgraph_c INTERFACE
    $<BUILD_INTERFACE:${FLOWGRAPH_INCLUDE_DIR}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  set_target_properties(flowgraph_c PROPERTIES
    LINKER_LANGUAGE CXX EXPORT_NAME c VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
endif()
