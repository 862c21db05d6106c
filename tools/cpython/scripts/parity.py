"""Runs every code unit of some Python files through CPython's optimiser and ours, and compares."""

import argparse
import platform
import sys
from functools import partial
from pathlib import Path
from typing import Optional

import _flowgraph
import sources

MAX_REPORTED_FILES = 10


def compare(args: argparse.Namespace, path: Path) -> Optional[tuple[int, int, str]]:
    try:
        return _flowgraph.compare(sources.compiler(path, args.one_line, args.O), args.fixpoint)
    except sources.NOT_PYTHON:
        return None


def release_note() -> str:
    met, matched = platform.python_version(), _flowgraph.matched_release()
    moved = "" if met == matched else "; the difference may come from that"
    return f"compared with CPython {met}, and flowgraph matches CPython {matched}{moved}"


def main() -> int:
    parser = argparse.ArgumentParser("tools/parity", description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, metavar="PATH",
                        help="files or folders; by default the standard library and its tests")
    parser.add_argument("--python", metavar="3.N", help="the Python version (default 3.14)")
    parser.add_argument("--one-line", action="store_true", help="put every AST node on line 1")
    parser.add_argument("--fixpoint", action="store_true", help="show what fixpoint mode changes")
    parser.add_argument("-O", action="count", default=0, help="compile as python -O does")
    args = parser.parse_args()
    for path in args.paths:
        if not path.exists():
            parser.error(f"{path} does not exist")

    files = sources.python_files(args.paths or [sources.standard_library()])
    total = identical = failed_files = unchecked = 0
    for path, result in zip(files, sources.in_parallel(partial(compare, args), files)):
        if result is None:
            print(f"{path}: CPython does not compile it, so it has no units")
            unchecked += not sources.is_bad_on_purpose(path)
            continue
        total += result[0]
        identical += result[1]
        failed_files += bool(result[2])
        if result[2] and failed_files <= MAX_REPORTED_FILES:
            print(result[2].encode(errors="backslashreplace").decode())
    if failed_files:
        print(f"files that differ: {failed_files} (- is CPython, + is flowgraph)")
        print(release_note())
    if unchecked:
        print(f"files that do not compile, and so were not compared: {unchecked}")
    print(f"{identical}/{total} code units identical")
    return 0 if 0 < total == identical and not unchecked else 1


if __name__ == "__main__":
    sys.exit(main())
