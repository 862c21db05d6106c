# The libFuzzer targets. tools/fuzz configures a build of its own for them, with Clang.

foreach(pair valid=CheckValidSequence damaged=CheckDamagedSequence edits=CheckEdits builder=CheckBuilder
    text=CheckText pyc=CheckPyc)
  string(REPLACE "=" ";" pair ${pair})
  list(GET pair 0 name)
  list(GET pair 1 property)
  add_executable(fuzz_${name} fuzz_main.cc)
  target_compile_definitions(fuzz_${name} PRIVATE FLOWGRAPH_FUZZ_PROPERTY=${property})
  target_link_libraries(fuzz_${name} PRIVATE flowgraph_test_support)
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
endforeach()

foreach(version IN LISTS FLOWGRAPH_REFERENCE_VERSIONS)
  set(root ${FLOWGRAPH_REFERENCE_DIR}/${version})
  add_executable(fuzz_programs${version} fuzz_programs.cc ${PROJECT_SOURCE_DIR}/tools/cpython/recorder/recording.cc)
  target_compile_definitions(fuzz_programs${version} PRIVATE FLOWGRAPH_PYTHON_HOME="${root}/usr"
    FLOWGRAPH_PYTHON_PATH="${CMAKE_CURRENT_SOURCE_DIR}:${PROJECT_SOURCE_DIR}/tests/parity")
  target_link_options(fuzz_programs${version} PRIVATE -fsanitize=fuzzer)
  flowgraph_link_recording_interpreter(fuzz_programs${version} ${version})
  # Little of a run is spent in these, and they compile three times as fast this way.
  target_compile_options(python${version}-glue PUBLIC -O0)
endforeach()
