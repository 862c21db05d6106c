# shellcheck shell=bash
# The Python packages that building and testing ours needs. The essential ones come from Debian's
# archive, so that only the extras need PyPI.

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

build_tools() {
  sid_packages build-tools python3-pip python3-scikit-build-core python3-nanobind nanobind-dev \
    robin-map-dev python3-packaging python3-pathspec python3-pyproject-metadata
}

# with_build_tools VERSION ARGS…: runs that interpreter, with pip and the build backend in its path.
with_build_tools() {
  local python tools
  python=$(python_of "$1")
  tools=$(build_tools)
  PYTHONPATH=$tools/usr/lib/python3/dist-packages PYTHONHOME="" CMAKE_PREFIX_PATH=$tools/usr \
    PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore "$python" -s "${@:2}"
}

# pypi_packages VERSION NAME PIP_ARGUMENT…: prints the folder in which they are installed for that
# interpreter. Fails if PyPI cannot be reached.
pypi_packages() {
  local folder
  folder=$reference_home/pypi/$2-$1-$(cksum <<<"${*:3}" | cut -d' ' -f1)
  locked "$folder.lock" install_from_pypi "$1" "$folder" "${@:3}" && echo "$folder"
}

install_from_pypi() {
  [[ ! -d $2 ]] || return 0
  rm -rf "$2.partial"
  with_build_tools "$1" -m pip install --quiet --no-compile --only-binary=:all: --retries=2 \
    --no-warn-conflicts --target "$2.partial" "${@:3}" >&2 && mv "$2.partial" "$2"
}

# pypi_sources REQUIREMENT…: prints the folder in which their source archives lie unpacked.
pypi_sources() {
  local folder
  folder=$reference_home/pypi/sources-$(cksum <<<"$*" | cut -d' ' -f1)
  locked "$folder.lock" unpack_from_pypi "$folder" "$@" && echo "$folder"
}

unpack_from_pypi() {
  local archive names=("${@:2}")
  [[ ! -d $1 ]] || return 0
  rm -rf "$1.partial"
  names=("${names[@]%%=*}")
  with_build_tools 3.14 -m pip download --quiet --no-deps --retries=2 "${names[@]/#/--no-binary=}" \
    --dest "$1.partial" "${@:2}" >&2 || return
  for archive in "$1.partial"/*.tar.gz; do tar -C "$1.partial" -xf "$archive" && rm "$archive"; done
  mv "$1.partial" "$1"
}

# with_clients VERSION SITE ARGS…: runs that interpreter with SITE, pytest, bytecode and enaml in its path.
with_clients() {
  local python clients lib=$reference_home/$1/usr/lib/x86_64-linux-gnu
  python=$(python_of "$1")
  clients=$(sid_packages clients python3-pytest python3-pluggy python3-iniconfig python3-pygments \
    python3-packaging python3-bytecode python3-enaml python3-atom python3-kiwisolver python3-pegen libstdc++6)
  # The extension modules of enaml need it.
  [[ ! -d $lib || -e $lib/libstdc++.so.6 ]] || ln -sf "$clients/usr/lib/x86_64-linux-gnu/libstdc++.so.6" "$lib/"
  PYTHONPATH=$2:$clients/usr/lib/python3/dist-packages PYTHONHOME="" PYTHONDONTWRITEBYTECODE="" \
    PYTHONPYCACHEPREFIX=$build/pycache "$python" -s "${@:3}"
}

# headers_of VERSION: the folder with its Python.h.
headers_of() { "$(python_of "$1")" -c 'import sysconfig; print(sysconfig.get_path("include"))'; }

# Configures build/ to link the package's module for each of these versions.
configure_packages() {
  local version pythons=()
  for version in "$@"; do pythons+=("$version=$(headers_of "$version")"); done
  configure "$build" -DFLOWGRAPH_PYTHONS="$(IFS=';' && echo "${pythons[*]}")" \
    -DCMAKE_PREFIX_PATH="$(build_tools)/usr"
}

# build_package VERSION: makes build/packages/VERSION, a folder for that Python's path.
build_package() {
  install_packages "${library_packages[@]}" patchelf
  grep -qs "^FLOWGRAPH_PYTHONS:.*[=;]$1=" "$build/CMakeCache.txt" || configure_packages "$1"
  build_targets "$build" "module$1"
}
