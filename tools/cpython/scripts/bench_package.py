"""Times the Python package beside `bytecode`, in one process and on the same code objects."""

import argparse
import importlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from types import CodeType
from typing import Any

import sources

# Neither is installed where the types are checked.
ours: Any = importlib.import_module("flowgraph_bytecode")
theirs: Any = importlib.import_module("bytecode")
Work = Callable[[CodeType], object]
BATCH = 50


def probe(line: int) -> None:
    pass


def call_probe(package: Any, line: int) -> list[Any]:
    make = package.Instr
    return [make("LOAD_CONST", probe), make("PUSH_NULL"), make("LOAD_CONST", line),
            make("CALL", 1), make("POP_TOP")]


def our_round_trip(code: CodeType) -> object:
    unit = ours.Unit.from_code(code)
    unit.insert_at_entry([ours.Instr("NOP")])
    return unit.to_code()


def their_round_trip(code: CodeType) -> object:
    return theirs.Bytecode.from_code(code).to_code()


def our_probes(code: CodeType) -> object:
    unit = ours.Unit.from_code(code)
    last = None
    for instruction in unit:
        if (line := instruction.line) != last and line is not None:
            unit.insert_before(instruction, call_probe(ours, line))
        last = line
    return unit.to_code()


def their_probes(code: CodeType) -> object:
    """The result is not run, so this spares itself the search for safe places."""
    listing = theirs.Bytecode.from_code(code)
    probed = []
    last = None
    for item in listing:
        if isinstance(item, theirs.Instr):
            if (line := item.lineno) != last and line is not None:
                probed += call_probe(theirs, line)
            last = line
        probed.append(item)
    listing[:] = probed
    return listing.to_code()


def they_can_edit(code: CodeType) -> bool:
    try:
        their_round_trip(code)
        their_probes(code)
    except Exception:
        return False
    return True


def race(codes: list[CodeType], works: tuple[Work, Work], turn: int) -> list[float]:
    seconds = [0.0, 0.0]
    for first in range(0, len(codes), BATCH):
        turn += 1
        for side in (turn % 2, 1 - turn % 2):
            start = time.perf_counter()
            for code in codes[first:first + BATCH]:
                works[side](code)
            seconds[side] += time.perf_counter() - start
    return seconds


def import_seconds(name: str, cache: str) -> float:
    script = (f"from time import perf_counter; start = perf_counter(); import {name}; "
              "print(perf_counter() - start)")
    environment = {**os.environ, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
    return float(subprocess.check_output([sys.executable, "-s", "-c", script], env=environment))


def print_row(title: str, runs: list[list[float]], scale: float) -> None:
    their_time, our_time = (statistics.median(side) * scale for side in zip(*runs))
    print(f"{title:<53} {their_time:>10.1f} {our_time:>10.1f} {their_time / our_time:>7.2f}",
          flush=True)


def main() -> None:
    parser = argparse.ArgumentParser("tools/bench-package", description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, metavar="PATH",
                        help="files or folders; by default the top of the standard library")
    parser.add_argument("--python", metavar="3.N", help="the Python version (default 3.14)")
    parser.add_argument("--rounds", type=int, default=3, help="take the median of this many")
    args = parser.parse_args()
    if args.rounds < 1 or not all(path.exists() for path in args.paths):
        parser.error("--rounds must be positive, and every PATH must exist")
    files = sources.python_files(args.paths or sorted(sources.standard_library().glob("*.py")))
    found = [code for path in files for code in ours.walk(sources.compiler(path)())]
    codes = list(filter(they_can_edit, found))
    if not codes:
        sys.exit("there is no code to time")
    size = sum(len(ours.Unit(code)) for code in codes)

    print(f"\nthe Python package, on the {len(codes)} of {len(found)} code objects that `bytecode` "
          f"can edit\n{f'{size} instructions':<53} {'their ns':>10} {'our ns':>10} {'ratio':>7}")
    for title, works in (("one insertion, beside a plain round trip",
                          (their_round_trip, our_round_trip)),
                         ("visit all, and probe each line", (their_probes, our_probes))):
        print_row(title, [race(codes, works, turn) for turn in range(args.rounds)], 1e9 / size)
    with tempfile.TemporaryDirectory() as cache:
        runs = [[import_seconds(name, cache) for name in ("bytecode", "flowgraph_bytecode")]
                for _ in range(1 + 5 * args.rounds)]
    print_row("import, in milliseconds", runs[1:], 1e3)


if __name__ == "__main__":
    main()
