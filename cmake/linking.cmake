# What differs between linkers. Each flag is used only where the linker takes it.
# The flags are written with -Wl, since Zig refuses the -Xlinker that CMake makes of LINKER:.

include(CheckLinkerFlag)

function(flowgraph_try_link_options target)
  foreach(flag IN LISTS ARGN)
    string(MAKE_C_IDENTIFIER "FLOWGRAPH_LINKER_TAKES_${flag}" result)
    check_linker_flag(CXX -Wl,${flag} ${result})
    if(${result})
      target_link_options(${target} PRIVATE -Wl,${flag})
    endif()
  endforeach()
endfunction()

# Hides every symbol of a shared library but those that start with `prefix`, so that the libraries
# inside it cannot clash with other copies in the process. A third argument names the version of the symbols.
function(flowgraph_export_only target prefix)
  set(script ${CMAKE_CURRENT_BINARY_DIR}/${target}.exports)
  if(APPLE)
    file(CONFIGURE OUTPUT ${script} CONTENT "_${prefix}*\n")
    set(flag -exported_symbols_list,${script})
  else()
    file(CONFIGURE OUTPUT ${script} CONTENT "${ARGN} {\n  global: ${prefix}*;\n  local: *;\n};\n")
    set(flag --version-script=${script})
  endif()
  check_linker_flag(CXX -Wl,${flag} FLOWGRAPH_LINKER_HIDES_SYMBOLS)
  if(FLOWGRAPH_LINKER_HIDES_SYMBOLS)
    target_link_options(${target} PRIVATE -Wl,${flag})
  endif()
endfunction()
