cmake_minimum_required(VERSION 3.21)
project(tiny_language CXX)

if(FLOWGRAPH_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(flowgraph GIT_REPOSITORY ${FLOWGRAPH_GIT_URL} GIT_TAG main)
  FetchContent_MakeAvailable(flowgraph)
else()
  find_package(flowgraph 1 REQUIRED)
endif()

add_executable(tiny tiny.cc)
target_link_libraries(tiny PRIVATE flowgraph::flowgraph)
