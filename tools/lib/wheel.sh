# shellcheck shell=bash
# Runs pip on a reference interpreter. All that it needs comes from Debian's archive.

# shellcheck source=tools/lib/build.sh
source "$(dirname "${BASH_SOURCE[0]}")/build.sh"

# sid_packages NAME PACKAGE…: prints the folder of that name in which they lie unpacked.
sid_packages() {
  local folder=$reference_home/$1
  if [[ ! -d $folder ]]; then
    "$project/tools/fetch-reference" --packages "$folder.$$" "${@:2}" || exit
    mv -T "$folder.$$" "$folder" 2>/dev/null || rm -rf "$folder.$$"
  fi
  echo "$folder"
}

# with_build_tools VERSION ARGS…: runs that interpreter, with pip and the build backend in its path.
with_build_tools() {
  local python tools
  install_packages "${library_packages[@]}" patchelf
  python=$(standalone_python "$1")
  tools=$(sid_packages build-tools python3-pip python3-scikit-build-core python3-nanobind nanobind-dev \
    robin-map-dev python3-packaging python3-pathspec python3-pyproject-metadata)
  PYTHONPATH=$tools/usr/lib/python3/dist-packages PYTHONHOME="" CMAKE_PREFIX_PATH=$tools/usr \
    PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_CACHE_DIR=1 \
    CXXFLAGS="${CXXFLAGS:-} -idirafter $reference_home/$1/usr/include" "$python" -s "${@:2}"
}

# with_clients VERSION SITE ARGS…: runs that interpreter with SITE, pytest, bytecode and enaml in its path.
with_clients() {
  local python clients lib=$reference_home/$1/usr/lib/x86_64-linux-gnu
  python=$(standalone_python "$1")
  clients=$(sid_packages clients python3-pytest python3-pluggy python3-iniconfig python3-pygments \
    python3-packaging python3-bytecode python3-enaml python3-atom python3-kiwisolver python3-pegen libstdc++6)
  # The extension modules of enaml need it.
  [[ -e $lib/libstdc++.so.6 ]] || ln -sf "$clients/usr/lib/x86_64-linux-gnu/libstdc++.so.6" "$lib/"
  PYTHONPATH=$2:$clients/usr/lib/python3/dist-packages PYTHONHOME="" PYTHONDONTWRITEBYTECODE=1 \
    "$python" -s "${@:3}"
}
