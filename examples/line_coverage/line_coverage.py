"""Lists the lines of a package that a program runs, and the ways that its branches go.

    python line_coverage.py [--branches] PACKAGE MODULE [ARGUMENT…]

This runs `python -m MODULE ARGUMENT…`. From the second time on, the package comes from the cache.
"""

import runpy
import sys

import flowgraph_bytecode as fg

lines: set[tuple[str, int]] = set()
ways: set[tuple[str, int, str]] = set()


def note(where: str, *what: object) -> fg.Source:
    # A file can hold only the name of our set.
    return fg.Source.isolated("seen.add(what)", seen=fg.Import(f"line_coverage:{where}"), what=what)


def edit(unit: fg.Unit) -> None:
    path = unit.code.co_filename
    for start in unit.line_starts():
        unit.insert_before(start, note("lines", path, start.line))
    for op in unit.operations():
        if op.kind in ("branch", "next") and op.line and not op.is_synthetic:
            for way in "taken", "not-taken":
                name = f"{op.kind} at column {op.positions.col_offset} {way}"
                unit.insert_on_edge(op, way, note("ways", path, op.line, name))  # type: ignore


def install(package: str) -> fg.Attachment:
    return fg.rewrite_imports(package, edit, cache_key="line_coverage 1")


def main() -> None:
    shows_ways = sys.argv[1:2] == ["--branches"]
    del sys.argv[:1 + shows_ways]
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    install(sys.argv.pop(0))
    sys.path.insert(0, "")
    try:
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    finally:
        for row in sorted([*lines, *(ways if shows_ways else ())]):
            print(*row, sep=":")


if __name__ == "__main__":
    # The probes import this file by its name, so it must run under that name.
    __import__("line_coverage").main()
