# shellcheck shell=bash
# The pinned releases of cmake/sources.cmake, by way of Debian's archive, and Zig as a cross compiler.

# shellcheck source=tools/lib/wheel.sh
source "$(dirname "${BASH_SOURCE[0]}")/wheel.sh"

# pin NAME: prints the folder that its archive holds, and its hash.
pin() { grep -A1 "^set(FLOWGRAPH_PIN_$1 " "$project/cmake/sources.cmake" | tr '\n' ' ' | awk '{ print $2, $3 }'; }

fetch_archives() {
  local name folder hash files=() boost
  [[ ! -d $1 ]] || return 0
  rm -rf "$1.partial"
  mkdir -p "$1.partial"
  for name in abseil re2 json; do
    read -r folder hash < <(pin "$name")
    files+=("$hash=$1.partial/$folder.tar.gz")
  done
  "$project/tools/fetch-reference" --sources "${files[@]}" || return
  # Debian packs Boost anew, so no hash can match. Its headers of the same release stand in.
  read -r folder hash < <(pin multiprecision)
  boost=${folder##*-}
  "$project/tools/fetch-reference" --packages "$1.partial/boost" "libboost${boost%.*}-dev" || return
  mkdir -p "$1.partial"/{multiprecision,config}-boost-"$boost"/include/boost
  mv "$1.partial"/boost/usr/include/boost/multiprecision "$1.partial/$folder/include/boost"
  mv "$1.partial"/boost/usr/include/boost/{config,config.hpp,cstdint.hpp,cxx11_char_types.hpp,limits.hpp,version.hpp} \
    "$1.partial/config-boost-$boost/include/boost"
  rm -rf "$1.partial/boost"
  mv "$1.partial" "$1"
}

# Prints a folder for FLOWGRAPH_ARCHIVE_DIR. Fails if Debian no longer has one of the releases.
local_archives() {
  local folder
  folder=$reference_home/archives-$(cksum <"$project/cmake/sources.cmake" | cut -d' ' -f1)
  locked "$folder.lock" fetch_archives "$folder" && echo "$folder"
}

# zig_toolchain TARGET: prints a folder with cc, c++, ar and ranlib for it. Fails without PyPI.
zig_toolchain() {
  local zig tool flags folder=$build/toolchains/$1
  zig=$(pypi_packages 3.14 zig ziglang==0.15.2)/ziglang/zig && [[ -x $zig ]] || return
  mkdir -p "$folder"
  for tool in cc c++ ar ranlib; do
    flags=""
    # Zig adds debugging information and sanitizer checks unless it is told not to.
    if [[ $tool == c* ]]; then flags="-target $1 -g0 -fno-sanitize=undefined"; fi
    printf '#!/bin/sh\nZIG_GLOBAL_CACHE_DIR="%s" exec "%s" %s %s "$@"\n' "$reference_home/zig-cache" "$zig" "$tool" "$flags" \
      >"$folder/$tool.$$"
    chmod +x "$folder/$tool.$$"
    if cmp -s "$folder/$tool"{.$$,}; then rm "$folder/$tool.$$"; else mv "$folder/$tool"{.$$,}; fi
  done
  echo "$folder"
}

# toolchain_options FOLDER: prints what tells CMake to use it, one option on each line.
toolchain_options() {
  printf '%s\n' -DCMAKE_C_COMPILER="$1/cc" -DCMAKE_CXX_COMPILER="$1/c++" -DCMAKE_AR="$1/ar" \
    -DCMAKE_RANLIB="$1/ranlib" -DCMAKE_LINK_DEPENDS_USE_LINKER=OFF
}
