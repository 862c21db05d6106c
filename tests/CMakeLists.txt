find_package(GTest REQUIRED)

add_library(flowgraph_test_support STATIC)
flowgraph_add_sources(flowgraph_test_support support support/random_unit.cc fuzz/properties.cc fuzz/edits.cc)
target_link_libraries(flowgraph_test_support PUBLIC flowgraph_compare PkgConfig::flowgraph_re2)

function(flowgraph_add_test_program target)
  add_executable(${target})
  target_link_libraries(${target} PRIVATE flowgraph_test_support GTest::gmock GTest::gtest_main)
  target_compile_definitions(${target} PRIVATE FLOWGRAPH_TESTDATA="${PROJECT_SOURCE_DIR}/testdata")
  # Optimising the tests themselves would take longer than running them.
  target_compile_options(${target} PRIVATE -O0)
endfunction()

if(FLOWGRAPH_SANITIZE MATCHES fuzzer)
  add_subdirectory(fuzz)
  return()
endif()

flowgraph_add_test_program(flowgraph_thread_tests)
flowgraph_add_sources(flowgraph_thread_tests threads threads/*_test.cc)

flowgraph_add_test_program(flowgraph_tests)
flowgraph_add_sources(flowgraph_tests data opmeta/*_test.cc instrseq/*_test.cc parity/*_test.cc fuzz/*_test.cc)
flowgraph_add_sources(flowgraph_tests optimizer compile/*_test.cc compile/cfg/*_test.cc
  compile/passes/*_test.cc compile/fold/*_test.cc)
flowgraph_add_sources(flowgraph_tests readers compile/bytecode/*_test.cc compile/analysis/*_test.cc compile/capi/*_test.cc)
flowgraph_add_sources(flowgraph_tests editor compile/rewrite/*_test.cc compile/verify/*_test.cc)
include(GoogleTest)
gtest_discover_tests(flowgraph_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES)
if(FLOWGRAPH_SANITIZE)
  return()
endif()

find_package(benchmark REQUIRED)
add_executable(flowgraph_benchmarks)
flowgraph_add_sources(flowgraph_benchmarks benchmarks benchmarks/*.cc)
target_link_libraries(flowgraph_benchmarks PRIVATE flowgraph_test_support benchmark::benchmark_main)
add_test(NAME benchmarks.run COMMAND flowgraph_benchmarks --benchmark_min_time=0 "--benchmark_filter=/2000(/|$)")
set_tests_properties(benchmarks.run PROPERTIES FAIL_REGULAR_EXPRESSION "Failed to match|ERROR OCCURRED")

add_executable(coverage_example ${PROJECT_SOURCE_DIR}/examples/coverage/coverage.cc)
target_link_libraries(coverage_example PRIVATE flowgraph)

add_executable(flowgraph_rewriter rewrite/rewriter.cc)
target_link_libraries(flowgraph_rewriter PRIVATE flowgraph)

find_package(Python3 REQUIRED COMPONENTS Interpreter)
function(flowgraph_add_script_test name)
  add_test(NAME ${name} COMMAND ${ARGN} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT
    "FLOWGRAPH_BUILD=${PROJECT_BINARY_DIR};PYTHONPATH=${PROJECT_SOURCE_DIR}/tools/cpython/scripts;PYTHONDONTWRITEBYTECODE=1")
endfunction()

flowgraph_add_script_test(cli ${Python3_EXECUTABLE} -m unittest discover -s tests/cli)
flowgraph_add_script_test(tools ${Python3_EXECUTABLE} -m unittest discover -s tests/tools)
flowgraph_add_script_test(install tests/install/run ${FLOWGRAPH_REFERENCE_VERSIONS})
flowgraph_add_script_test(fuzz tools/fuzz --brief)
flowgraph_add_script_test(thread_sanitizer tests/threads/run)
set_tests_properties(fuzz thread_sanitizer PROPERTIES SKIP_RETURN_CODE 77)
set_tests_properties(cli tools PROPERTIES FAIL_REGULAR_EXPRESSION "Ran 0 tests")
# tools/test --quick leaves these out. The longest start first.
set_tests_properties(install fuzz thread_sanitizer PROPERTIES LABELS slow COST 100)

if(FLOWGRAPH_REFERENCE_VERSIONS)
  flowgraph_add_script_test(generated_tables tools/generate-tables --check)
endif()
foreach(version IN LISTS FLOWGRAPH_REFERENCE_VERSIONS)
  foreach(check opcodes stdlib corpus random_programs constant_grid packages notices_a_difference audit
      compiled_files command_line pictures foreign_code
      rewritten_library rewritten_programs rewritten_cpython_tests mutants benchmark adapter_compiles_alike adapter_passes_cpython_tests
      adapter_fixpoint adapter_does_not_leak)
    flowgraph_add_script_test(parity.${version}.${check} tests/parity/run ${version} ${check})
    if(NOT check MATCHES "^(opcodes|stdlib|corpus|notices_a_difference|command_line|foreign_code)$")
      set_tests_properties(parity.${version}.${check} PROPERTIES LABELS slow)
    endif()
  endforeach()
  # The other two ways test the packaging, which is the same for all versions.
  set(ways wheel)
  if(version STREQUAL 3.14)
    list(APPEND ways archive git)
  endif()
  foreach(way IN LISTS ways)
    flowgraph_add_script_test(python.${version}.${way} tests/python/run ${version} ${way})
    set_tests_properties(python.${version}.${way} PROPERTIES LABELS slow COST 50)
  endforeach()
endforeach()
