# What the command line and the Python package both need of the operating system.
add_library(flowgraph_system STATIC)
if(WIN32)
  flowgraph_add_sources(flowgraph_system system windows/*.cc)
else()
  flowgraph_add_sources(flowgraph_system system *.cc)
endif()
target_link_libraries(flowgraph_system PUBLIC flowgraph)
set_target_properties(flowgraph_system PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
