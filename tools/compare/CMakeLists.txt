add_library(flowgraph_compare STATIC)
flowgraph_add_sources(flowgraph_compare compare *.cc)
target_include_directories(flowgraph_compare PUBLIC ${FLOWGRAPH_TOOLS_INCLUDE_DIR})
target_link_libraries(flowgraph_compare PUBLIC flowgraph)
