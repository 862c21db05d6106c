# shellcheck shell=bash
# Installs what is missing, and builds.

# shellcheck source=tools/lib/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

library_packages=(g++ cmake ninja-build pkg-config libabsl-dev libre2-dev libboost-dev nlohmann-json3-dev)

is_debian() { have dpkg-query && have apt-get; }

install_packages() {
  local missing=() package
  if ! is_debian; then
    package_hint="install your system's equivalents of these Debian packages: $*"
    return
  fi
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  say "installing ${missing[*]}"
  {
    as_root apt-get -qq update &&
      as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends "${missing[@]}"
  } </dev/null >&2 || die "could not install them; as root, run: apt-get install ${missing[*]}"
}

install_test_packages() {
  install_packages "${library_packages[@]}" libgtest-dev libgmock-dev libbenchmark-dev python3 git \
    clang libclang-rt-dev graphviz dpkg-dev file patchelf
  # Debian 12 has this version itself.
  if [[ -x /usr/bin/python3.11 ]]; then install_packages python3.11-{dev,venv,dbg} libpython3.11-testsuite; fi
  have go || install_packages golang-go
}

# Shows a command's output only if it fails. Standard output stays free for results.
quietly() {
  local log
  log=$("$@" 2>&1 </dev/null) && return
  echo "$log" >&2
  die "the build failed${package_hint:+; $package_hint}"
}

# configure DIR [CMAKE_OPTION…]
configure() {
  local generator=()
  [[ -f $1/CMakeCache.txt ]] || ! have ninja || generator=(-G Ninja)
  quietly cmake -S "$project" -B "$1" "${generator[@]}" "${@:2}"
}

# build_targets DIR TARGET…
build_targets() {
  [[ -e $1/libflowgraph.a ]] || say "building in $1; the first time takes a minute or more"
  quietly cmake --build "$1" --parallel "$(getconf _NPROCESSORS_ONLN)" --target "${@:2}"
}

# Two runs at once, as in a pipeline, must not build at the same time.
with_build_lock() { locked "$build/lock" "$@"; }

# The value of --python among the arguments.
python_version_in() {
  local version=3.14
  while (($# > 0)); do
    case $1 in
      --python=*) version=${1#*=} ;;
      --python) version=${2:-} ;;
    esac
    shift
  done
  check_python_version "$version"
  echo "$version"
}

build_cli() {
  install_packages "${library_packages[@]}"
  [[ -f $build/cmake_install.cmake ]] || configure "$build"
  build_targets "$build" flowgraph_cli
}

# build_recorder VERSION
build_recorder() {
  is_reference "$1" || die "there is no recorder for Python $1: choose one of ${reference_versions[*]}"
  install_packages "${library_packages[@]}"
  "$project/tools/fetch-reference" "$1" >/dev/null
  [[ -e $build/python$1-recorder ]] || configure "$build" -DFLOWGRAPH_REFERENCE_DIR="$reference_home"
  build_targets "$build" "python$1-recorder"
}

# run_in_recorder SCRIPT ARGS…: runs one of tools/cpython/scripts, in the version that ARGS ask for.
run_in_recorder() {
  local version
  version=$(python_version_in "${@:2}")
  with_build_lock build_recorder "$version"
  PYTHONHASHSEED=0 PYTHONPATH="" PYTHONHOME="" exec "$build/python$version-recorder" -B -s "$project/tools/cpython/scripts/$1" "${@:2}"
}
