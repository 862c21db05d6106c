if(FLOWGRAPH_GOOGLETEST_SOURCE)
  # For another processor, which the system has no GoogleTest for.
  add_subdirectory(${FLOWGRAPH_GOOGLETEST_SOURCE} googletest EXCLUDE_FROM_ALL)
else()
  find_package(GTest REQUIRED)
endif()

add_library(flowgraph_test_support STATIC)
flowgraph_add_sources(flowgraph_test_support support support/random_unit.cc fuzz/properties.cc fuzz/edits.cc
  fuzz/building.cc)
target_link_libraries(flowgraph_test_support PUBLIC flowgraph_compare flowgraph_re2)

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
flowgraph_add_sources(flowgraph_tests editor compile/rewrite/*_test.cc compile/verify/*_test.cc
  compile/operations/*_test.cc compile/builder/*_test.cc)
include(GoogleTest)
gtest_discover_tests(flowgraph_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES)
if(FLOWGRAPH_SANITIZE OR CMAKE_CROSSCOMPILING)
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

add_executable(flowgraph_rows table/rows.cc)
target_link_libraries(flowgraph_rows PRIVATE flowgraph)

find_package(Python3 REQUIRED COMPONENTS Interpreter)

# `set` is quick, medium, slow or release: see tools/test. The tests that take most seconds start first.
function(flowgraph_add_script_test set seconds name)
  add_test(NAME ${name} COMMAND ${ARGN} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES LABELS ${set} COST ${seconds} SKIP_RETURN_CODE 77 ENVIRONMENT
    "FLOWGRAPH_BUILD=${PROJECT_BINARY_DIR};PYTHONPATH=${PROJECT_SOURCE_DIR}/tools/cpython/scripts;PYTHONPYCACHEPREFIX=${PROJECT_BINARY_DIR}/pycache")
endfunction()

function(flowgraph_add_checks set version)
  foreach(check IN LISTS ARGN)
    flowgraph_add_script_test(${set} 10 parity.${version}.${check} tests/parity/run ${version} ${check})
  endforeach()
endfunction()

flowgraph_add_script_test(quick 5 cli ${Python3_EXECUTABLE} -m unittest discover -s tests/cli)
flowgraph_add_script_test(quick 1 tools ${Python3_EXECUTABLE} -m unittest discover -s tests/tools)
set_tests_properties(cli tools PROPERTIES FAIL_REGULAR_EXPRESSION "Ran 0 tests")
list(TRANSFORM FLOWGRAPH_PYTHONS REPLACE "=.*" "" OUTPUT_VARIABLE all_versions)
if(3.14t IN_LIST all_versions)
  list(REMOVE_ITEM all_versions 3.14t)
  set(without_gil tools/with-python 3.14t)
  flowgraph_add_script_test(medium 50 python.3.14t.built ${without_gil} tests/python/run 3.14t built)
  flowgraph_add_script_test(slow 30 python.3.14t.mutants ${without_gil} tools/mutants --batch=250 1000)
  flowgraph_add_script_test(slow 30 python.3.14t.edits ${without_gil} tools/mutants --batch=250 --edits 1000)
  flowgraph_add_script_test(release 150 python.3.14t.checkout ${without_gil} tests/python/run 3.14t checkout)
endif()
flowgraph_add_script_test(medium 100 install tests/install/run ${all_versions})
flowgraph_add_script_test(slow 200 fuzz tools/fuzz --brief)
flowgraph_add_script_test(slow 60 thread_sanitizer tests/threads/run)

if(FLOWGRAPH_REFERENCE_VERSIONS)
  flowgraph_add_script_test(quick 1 generated_tables tools/generate-tables --check)
  # The packaging is the same for all versions. tools/release has the other ways of installing.
  flowgraph_add_script_test(slow 150 python.checkout tests/python/run 3.11 checkout)
  flowgraph_add_script_test(slow 10 mutants.3.11.debug tools/mutants --python=3.11 --debug --batch=100 3000)
  flowgraph_add_script_test(slow 10 mutants.3.13.0 tools/with-python 3.13.0 tools/mutants --python=3.13 --batch=100 3000)
endif()
# The longest checks of each version would not fit into .ci/run. It has them for the oldest version and
# for the default one, and tools/release for the others.
function(flowgraph_set_of_long_checks version out)
  set(${out} release PARENT_SCOPE)
  if(version MATCHES "^3.1[14]$")
    set(${out} slow PARENT_SCOPE)
  endif()
endfunction()

# These compare with CPython's optimiser.
foreach(version IN LISTS FLOWGRAPH_REFERENCE_VERSIONS)
  flowgraph_add_checks(quick ${version} opcodes stdlib corpus notices_a_difference command_line foreign_code)
  flowgraph_add_checks(medium ${version} constant_grid benchmark adapter_does_not_leak)
  flowgraph_add_checks(slow ${version} random_programs packages audit)
  flowgraph_set_of_long_checks(${version} long)
  flowgraph_add_checks(${long} ${version} adapter_compiles_alike adapter_passes_cpython_tests adapter_fixpoint)
endforeach()
# pytest 7 runs only up to 3.13, and the plugin from 3.12 on.
if(3.13 IN_LIST all_versions)
  flowgraph_add_script_test(slow 30 python.plugin tests/plugin/run 3.13)
endif()
# There it can only say that it needs a later Python.
if(3.11 IN_LIST all_versions)
  flowgraph_add_script_test(release 20 python.3.11.plugin tests/plugin/run 3.11)
endif()
if(3.14 IN_LIST all_versions)
  flowgraph_add_script_test(slow 10 python.reference tools/python-reference)
endif()
if(3.15 IN_LIST all_versions)
  flowgraph_add_script_test(slow 70 python.sanitized tests/sanitized/run 3.15)
endif()
foreach(version IN LISTS all_versions)
  flowgraph_add_checks(medium ${version} pictures rewritten_programs mutants)
  flowgraph_set_of_long_checks(${version} long)
  flowgraph_add_checks(${long} ${version} compiled_files rewritten_library rewritten_cpython_tests)
  flowgraph_add_script_test(medium 50 python.${version}.built tests/python/run ${version} built)
  flowgraph_add_script_test(medium 20 python.${version}.operations tests/python/run ${version} operations)
  flowgraph_add_script_test(medium 20 python.${version}.table tests/python/run ${version} table)
  flowgraph_add_script_test(${long} 50 python.${version}.everywhere tests/python/run ${version} everywhere)
  flowgraph_add_script_test(${long} 30 python.${version}.frontend tests/python/run ${version} frontend)
  flowgraph_add_script_test(${long} 10 python.${version}.jit tests/python/run ${version} jit)
  flowgraph_add_script_test(${long} 20 python.${version}.clients tests/python/run ${version} clients)
  flowgraph_add_script_test(${long} 40 python.${version}.layered tests/python/run ${version} layered)
  # The same on conda-forge's newest release, with its JIT if it has one.
  set(on_newest tools/with-python ${version})
  flowgraph_add_script_test(${long} 40 newest.${version}.built ${on_newest} tests/python/run ${version} built)
  flowgraph_add_script_test(${long} 20 newest.${version}.table ${on_newest} tests/python/run ${version} table)
  flowgraph_add_script_test(slow 20 newest.${version}.mutants ${on_newest} tests/parity/run ${version} mutants)
endforeach()
