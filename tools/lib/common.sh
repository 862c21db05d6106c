# shellcheck shell=bash
# Paths and helpers shared by the scripts in tools/.

project=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
build=$project/build
# shellcheck disable=SC2034  # for the scripts that source this
reference_home=${FLOWGRAPH_REFERENCE_DIR:-$build/reference}
# We have the optimisers of these, and unpack them from Debian's sid suite.
reference_versions=(3.13 3.14 3.15)
python_versions=(3.11 3.12 "${reference_versions[@]}")
# Only the Python package differs on this one. It comes from conda-forge, which has no 3.15t.
free_threaded=3.14t

say() { echo "flowgraph: $*" >&2; }
die() { say "$@"; exit 1; }
have() { command -v "$1" >/dev/null; }

# Says that a step cannot be done here. .ci/run and tools/release set
# FLOWGRAPH_COMPLETE, which makes that a failure.
leave_out() {
  say "left out: $*"
  [[ -z ${FLOWGRAPH_COMPLETE:-} ]] || exit 1
}

# The same for a whole test. CTest lists it as skipped.
skip_test() {
  leave_out "$@"
  exit 77
}

# locked FILE COMMAND…: tests run side by side, and must not fetch or build one thing twice at once.
locked() {
  mkdir -p "$(dirname "$1")"
  (
    if have flock; then flock 8; fi
    "${@:2}"
  ) 8>"$1"
}

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

check_python_version() {
  if [[ " ${python_versions[*]} " != *" $1 "* ]]; then
    say "Python $1 is not supported: choose one of ${python_versions[*]}"
    exit 2
  fi
}

is_reference() { [[ " ${reference_versions[*]} " == *" $1 "* ]]; }

# stock_python VERSION ARGS…: runs the unchanged interpreter.
stock_python() {
  local root lib
  is_reference "$1" || { "$(python_of "$1")" "${@:2}"; return; }
  root=$("$project/tools/fetch-reference" "$1")
  lib=$root/usr/lib/x86_64-linux-gnu
  "$lib/ld-linux-x86-64.so.2" --library-path "$lib" "$root/usr/bin/python$1" "${@:2}"
}

# standalone_python VERSION [NAME]: prints the path of a copy of that interpreter, or of NAME beside it,
# that starts without the loader in front. So it can start itself again. Needs patchelf.
standalone_python() {
  local root lib original copy
  root=$("$project/tools/fetch-reference" "$1")
  lib=$root/usr/lib/x86_64-linux-gnu
  original=$root/usr/bin/${2:-python$1}
  copy=$original-standalone
  if [[ ! -x $copy ]]; then
    cp "$original" "$copy.$$"
    patchelf --set-interpreter "$lib/ld-linux-x86-64.so.2" "$copy.$$"
    patchelf --force-rpath --set-rpath "$lib" "$copy.$$"
    mv "$copy.$$" "$copy"
  fi
  echo "$copy"
}

# Prints the versions that have an interpreter here, and says which are left out.
available_versions() {
  local version
  for version in "${python_versions[@]}" "$free_threaded"; do
    if is_reference "$version" || (python_of "$version") &>/dev/null; then
      echo "$version"
    else
      leave_out "the tests on Python $version, which is not installed (pyenv or micromamba can get it)"
    fi
  done
}

# python_of VERSION: prints the path of an interpreter of that version.
python_of() {
  if [[ ${FLOWGRAPH_INTERPRETER:-} == */python$1 ]]; then
    echo "$FLOWGRAPH_INTERPRETER"  # chosen by tools/with-python
  elif [[ $1 == "$free_threaded" ]]; then
    conda_python "$1" || die "Python $1 needs micromamba and conda-forge"
  elif is_reference "$1"; then
    standalone_python "$1"
  elif [[ -d /usr/lib/python$1/test/test_asyncio ]]; then
    # Debian's own, with its tests.
    echo "/usr/bin/python$1"
  else
    installed_python "$1" || die "Python $1 is not installed: pyenv can build it"
  fi
}

# installed_python VERSION: prints the path of that version in pyenv or on the PATH. Fails if there is none.
installed_python() {
  local path
  if have pyenv && path=$(pyenv prefix "$1" 2>/dev/null) && [[ -x $path/bin/python$1 ]]; then
    echo "$path/bin/python$1"
  else
    "python$1" -c 'import sys; print(sys.executable)' 2>/dev/null
  fi
}

# conda_python RELEASE: prints the path of that interpreter from conda-forge, such as 3.14, 3.13.0 or 3.14t.
conda_python() {
  local folder=$reference_home/conda/$1 version
  version=$(cut -d. -f1,2 <<<"$1")
  locked "$folder.lock" install_from_conda "$1" "$version" "$folder" && echo "$folder/bin/python$version"
}

install_from_conda() {
  local spec="python=${1%t}.*"
  [[ ! -e $3/installed ]] || return 0
  have micromamba || return
  # These versions come both with the GIL and without.
  if is_reference "${2%t}"; then spec+="=*_cp${2/./}"; fi
  rm -rf "$3"
  micromamba create --quiet --yes --prefix "$3" --channel conda-forge "$spec" >&2 && touch "$3/installed"
}
