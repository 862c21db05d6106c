# shellcheck shell=bash
# Builds with profile feedback, as CPython itself is built.

# shellcheck source=tools/lib/wheel.sh
source "$(dirname "${BASH_SOURCE[0]}")/wheel.sh"

# The sources of pip and the build backend, which no benchmark takes.
training_files() { echo "$(build_tools)/usr/lib/python3/dist-packages"; }

# train_package VERSION SITE
train_package() {
  PYTHONPATH=$2 PYTHONHOME="" "$(python_of "$1")" -B -s "$project/tools/cpython/scripts/train.py" "$(training_files)"
}

# use_profiled_build VERSION: makes build/profiled the build folder, and trains it the first time.
use_profiled_build() {
  build=$project/build/profiled
  [[ ! -e $build/trained-$1 ]] || return 0
  say "training a build with profile feedback; that takes a few minutes"
  rm -rf "$build/profile" "$build"/trained-*
  configure_packages "$1"
  configure "$build" -DFLOWGRAPH_PROFILE=write -DFLOWGRAPH_REFERENCE_DIR="$reference_home"
  build_targets "$build" "module$1"
  train_package "$1" "$build/packages/$1"
  if is_reference "$1"; then
    build_recorder "$1"
    quietly "$build/python$1-recorder" -B -s "$project/tools/cpython/scripts/bench.py" --train "$(training_files)"
  fi
  configure "$build" -DFLOWGRAPH_PROFILE=use
  touch "$build/trained-$1"
}
