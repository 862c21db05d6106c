"""Lists the lines of a package that a program runs.

    python line_coverage.py PACKAGE MODULE [ARGUMENT…]    runs `python -m MODULE ARGUMENT…`
"""

import runpy
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType

import flowgraph_bytecode as fg

covered: set[tuple[str, int]] = set()


def record(code: CodeType, line: int) -> None:
    covered.add((code.co_filename, line))


class Loader(SourceFileLoader):
    # After the cache, so that no hook gets into a .pyc file.
    def get_code(self, fullname: str) -> CodeType | None:
        code = super().get_code(fullname)
        return None if code is None else fg.hook_lines(code, record)


class Finder:
    def __init__(self, package: str) -> None:
        self.package = package

    def find_spec(self, name: str, path: Sequence[str] | None,
                  target: ModuleType | None = None) -> ModuleSpec | None:
        if not f"{name}.".startswith(f"{self.package}."):
            return None
        spec = PathFinder.find_spec(name, path, target)
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = Loader(name, spec.loader.path)
        return spec


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    sys.meta_path.insert(0, Finder(sys.argv[1]))
    sys.path.insert(0, "")
    del sys.argv[:2]
    try:
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    finally:
        for filename, line in sorted(covered):
            print(f"{filename}:{line}")
