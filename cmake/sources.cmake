# The pinned release of each library that we build on, and how to get it.

set(FLOWGRAPH_ARCHIVE_DIR "$ENV{FLOWGRAPH_ARCHIVE_DIR}" CACHE PATH
  "A folder with the pinned archives, or with what they unpack to. Nothing is downloaded if it is set")

# The folder that the archive holds, its SHA-256, and its address. tools/lib/archives.sh reads these.
set(FLOWGRAPH_PIN_abseil abseil-cpp-20260526.0
  6e1aee535473414164bf83e4ebc40240dec71a4701f8a642d906e95bea1aea0c
  https://github.com/abseil/abseil-cpp/releases/download/20260526.0/abseil-cpp-20260526.0.tar.gz)
set(FLOWGRAPH_PIN_re2 re2-2024-07-02
  eb2df807c781601c14a260a507a5bb4509be1ee626024cb45acbd57cb9d4032b
  https://github.com/google/re2/releases/download/2024-07-02/re2-2024-07-02.tar.gz)
set(FLOWGRAPH_PIN_json json-3.11.3
  0d8ef5af7f9794e3263480193c491549b2ba6cc74bb018906202ada498a79406
  https://github.com/nlohmann/json/archive/refs/tags/v3.11.3.tar.gz)
set(FLOWGRAPH_PIN_multiprecision multiprecision-boost-1.90.0
  b28a20f95712e596b3eb8aa4ae2264363016a609a63ebc3d84ee8cb49831de67
  https://github.com/boostorg/multiprecision/archive/refs/tags/boost-1.90.0.tar.gz)
set(FLOWGRAPH_PIN_config config-boost-1.90.0
  1390bd79fbf270e40cfe5ac6b899f4a9c4e47139b6e17b4c1f7f78822adaa9fc
  https://github.com/boostorg/config/archive/refs/tags/boost-1.90.0.tar.gz)

# Sets `<name>_source` to the unpacked release. If that cannot be had, adds a line to
# `flowgraph_missing` instead.
function(flowgraph_get_source name)
  list(GET FLOWGRAPH_PIN_${name} 0 folder)
  list(GET FLOWGRAPH_PIN_${name} 1 pinned_hash)
  list(GET FLOWGRAPH_PIN_${name} 2 address)
  set(home ${PROJECT_BINARY_DIR}/dependencies)
  set(${name}_source ${home}/${folder} PARENT_SCOPE)
  if(FLOWGRAPH_ARCHIVE_DIR AND IS_DIRECTORY ${FLOWGRAPH_ARCHIVE_DIR}/${folder})
    set(${name}_source ${FLOWGRAPH_ARCHIVE_DIR}/${folder} PARENT_SCOPE)
    return()
  elseif(IS_DIRECTORY ${home}/${folder})
    return()
  endif()

  set(cause "")
  if(FLOWGRAPH_ARCHIVE_DIR)
    set(archive ${FLOWGRAPH_ARCHIVE_DIR}/${folder}.tar.gz)
    if(NOT EXISTS ${archive})
      set(cause "it is not in ${FLOWGRAPH_ARCHIVE_DIR}")
    endif()
  else()
    message(STATUS "Fetching ${address}")
    set(archive ${home}/${folder}.tar.gz)
    file(DOWNLOAD ${address} ${archive} STATUS outcome INACTIVITY_TIMEOUT 60 TLS_VERIFY ON)
    list(POP_FRONT outcome error)
    if(error)
      set(cause "the download failed: ${outcome}")
    endif()
  endif()
  if(NOT cause)
    file(SHA256 ${archive} hash)
    if(NOT hash STREQUAL pinned_hash)
      set(cause "its SHA-256 is ${hash}, not ${pinned_hash}")
    endif()
  endif()
  if(cause)
    set(flowgraph_missing "${flowgraph_missing}  ${folder}.tar.gz, from ${address}: ${cause}\n" PARENT_SCOPE)
    return()
  endif()
  # The folder gets its name last, so an interrupted run is not taken for a finished one.
  file(REMOVE_RECURSE ${home}/partial)
  file(ARCHIVE_EXTRACT INPUT ${archive} DESTINATION ${home}/partial)
  file(RENAME ${home}/partial/${folder} ${home}/${folder})
endfunction()
