# Installs the libraries that `module` needs, other than the runtimes, with their licences.

cmake_policy(VERSION 3.21)
set(folder $ENV{DESTDIR}${CMAKE_INSTALL_PREFIX}/flowgraph_bytecode/libs)
file(GET_RUNTIME_DEPENDENCIES MODULES ${module} RESOLVED_DEPENDENCIES_VAR libraries
  PRE_EXCLUDE_REGEXES "^(ld-|lib(c|m|dl|rt|pthread|stdc\\+\\+|c\\+\\+|gcc_s)\\.)")
file(MAKE_DIRECTORY ${folder})
foreach(library IN LISTS libraries)
  cmake_path(GET library FILENAME name)
  file(REAL_PATH ${library} contents)
  file(COPY_FILE ${contents} ${folder}/${name})
endforeach()

foreach(package absl re2)
  if(EXISTS /usr/share/doc/lib${package}-dev/copyright)
    file(COPY_FILE /usr/share/doc/lib${package}-dev/copyright ${folder}/${package}-copyright)
  endif()
endforeach()
