# For each reference that has been fetched, two relinked interpreters:
#   python3.N-recorder   CPython unchanged, plus the module _flowgraph
#   python3.N-flowgraph  CPython with our library in place of flowgraph.o and assemble.o

function(flowgraph_use_python_headers target root version)
  target_compile_definitions(${target} PUBLIC Py_BUILD_CORE _Py_USE_GCC_BUILTIN_ATOMICS=1)
  target_include_directories(${target} PUBLIC ${FLOWGRAPH_TOOLS_INCLUDE_DIR})
  target_include_directories(${target} SYSTEM PUBLIC ${root}/usr/include/python${version})
  target_compile_options(${target} PUBLIC "SHELL:-idirafter ${root}/usr/include")
  target_link_libraries(${target} PUBLIC flowgraph)
endfunction()

# The binary lives in the reference, where it finds the standard library, and the build folder
# gets a link to it.
function(flowgraph_link_interpreter target version archive)
  set(root ${FLOWGRAPH_REFERENCE_DIR}/${version})
  set(lib ${root}/usr/lib/x86_64-linux-gnu)
  set_target_properties(${target} PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY ${root}/usr/bin LINK_DEPENDS ${archive} SKIP_BUILD_RPATH ON)
  if(FLOWGRAPH_PROFILE)
    # It must not take the place of the plain build's.
    set_target_properties(${target} PROPERTIES SUFFIX -profiled)
  endif()
  target_link_options(${target} PRIVATE -no-pie -fno-lto -B${lib} -L${lib}
    $<IF:$<CXX_COMPILER_ID:GNU>,,LINKER:>--sysroot=${root}
    LINKER:-export-dynamic LINKER:--dynamic-linker=${lib}/ld-linux-x86-64.so.2
    LINKER:--wrap=PyInit__md5,--wrap=PyInit__sha1,--wrap=PyInit__sha2,--wrap=PyInit__sha3
    LINKER:--disable-new-dtags LINKER:-rpath,${lib})
  target_link_libraries(${target} PRIVATE python${version}-glue
    -Wl,--whole-archive ${archive} -Wl,--no-whole-archive -L/usr/lib/x86_64-linux-gnu 
    -Wl,--as-needed expat z -l:libzstd.so.1 m dl)
  add_custom_command(TARGET ${target} POST_BUILD
    COMMAND ${CMAKE_COMMAND} -E create_symlink $<TARGET_FILE:${target}> ${PROJECT_BINARY_DIR}/${target})
endfunction()

function(flowgraph_archive_of version out)
  set(${out} ${FLOWGRAPH_REFERENCE_DIR}/${version}/usr/lib/python${version}/config-${version}-x86_64-linux-gnu/libpython${version}.a PARENT_SCOPE)
endfunction()

# For a target that has recorder/recording.cc among its sources.
function(flowgraph_link_recording_interpreter target version)
  foreach(symbol _PyCfg_FromInstructionSequence _PyCfgBuilder_New _PyCfgBuilder_Addop
      _PyCfg_OptimizeCodeUnit _PyAssemble_MakeCodeObject _PyCompile_ConstCacheMergeOne _PyCode_New)
    target_link_options(${target} PRIVATE LINKER:--wrap=${symbol})
  endforeach()
  target_link_libraries(${target} PRIVATE flowgraph_compare)
  flowgraph_archive_of(${version} archive)
  flowgraph_link_interpreter(${target} ${version} ${archive})
endfunction()

set(FLOWGRAPH_REFERENCE_VERSIONS "")
file(GLOB roots CONFIGURE_DEPENDS ${FLOWGRAPH_REFERENCE_DIR}/3.[0-9][0-9])
foreach(root IN LISTS roots)
  get_filename_component(version ${root} NAME)
  list(APPEND FLOWGRAPH_REFERENCE_VERSIONS ${version})
  flowgraph_archive_of(${version} archive)
  set(missing_hashes ${CMAKE_CURRENT_BINARY_DIR}/missing_hashes${version}.c)
  set(trimmed_archive ${CMAKE_CURRENT_BINARY_DIR}/libpython${version}-without-middle-end.a)
  add_custom_command(OUTPUT ${missing_hashes} ${trimmed_archive}
    COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/prepare-archive ${archive} ${trimmed_archive} ${missing_hashes}
    DEPENDS ${archive} prepare-archive)

  add_library(python${version}-glue OBJECT ${missing_hashes})
  flowgraph_add_sources(python${version}-glue glue adapter.cc code_object.cc units.cc ${PROJECT_SOURCE_DIR}/python/conversions/*.cc)
  flowgraph_use_python_headers(python${version}-glue ${root} ${version})

  if(FLOWGRAPH_SANITIZE)
    continue()  # the two below would replace those of the main build in the reference
  endif()

  add_executable(python${version}-recorder)
  flowgraph_add_sources(python${version}-recorder recorder recorder/*.cc)
  flowgraph_link_recording_interpreter(python${version}-recorder ${version})

  add_executable(python${version}-flowgraph adapter_symbols.cc)
  flowgraph_link_interpreter(python${version}-flowgraph ${version} ${trimmed_archive})
endforeach()
set(FLOWGRAPH_REFERENCE_VERSIONS ${FLOWGRAPH_REFERENCE_VERSIONS} PARENT_SCOPE)
