find_package(Threads REQUIRED)

add_executable(flowgraph_cli)
flowgraph_add_sources(flowgraph_cli cli *.cc)
set_target_properties(flowgraph_cli PROPERTIES OUTPUT_NAME flowgraph EXPORT_NAME cli)
target_include_directories(flowgraph_cli PRIVATE ${FLOWGRAPH_TOOLS_INCLUDE_DIR})
target_link_libraries(flowgraph_cli PRIVATE flowgraph_pictures flowgraph_system flowgraph_json Threads::Threads)
target_compile_definitions(flowgraph_cli PRIVATE FLOWGRAPH_VERSION="${PROJECT_VERSION}")
