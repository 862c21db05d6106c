# The extension module of the Python package. pyproject.toml drives this.

find_package(Python 3.13 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_native NB_STATIC NB_SUPPRESS_WARNINGS NOMINSIZE NB_DOMAIN flowgraph_bytecode)
flowgraph_add_sources(_native native native/*.cc ${PROJECT_SOURCE_DIR}/tools/conversions/*.cc)
# Python.h knows no atomics of older Clangs, such as that behind clang-tidy on Debian 12.
target_compile_definitions(_native PRIVATE _Py_USE_GCC_BUILTIN_ATOMICS=1)
target_link_libraries(_native PRIVATE flowgraph_pictures flowgraph)

install(TARGETS _native LIBRARY DESTINATION flowgraph_bytecode)

# The wheel needs only the C and C++ runtimes. Debian's static Abseil and RE2 are not
# position-independent, so a module cannot take them in: the shared ones go along in the wheel.
if(CMAKE_SYSTEM_NAME STREQUAL Linux)
  # Unlike a RUNPATH, an RPATH also serves the libraries' own needs.
  set_target_properties(_native PROPERTIES INSTALL_RPATH "$ORIGIN/libs")
  target_link_options(_native PRIVATE LINKER:--as-needed LINKER:--disable-new-dtags)
  install(CODE "set(module \"$<TARGET_FILE:_native>\")")
  install(SCRIPT bundle.cmake)
endif()
