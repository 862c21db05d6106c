"""Times the Python package beside its peers, in one process and on the same code objects."""

import argparse
import importlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import CodeType
from typing import Any

import bench_builder
import bench_fuzzer
import bench_hooks
import bench_live
import racing
import sources

# Neither is installed where the types are checked.
ours: Any = importlib.import_module("flowgraph_bytecode")
theirs: Any = importlib.import_module("bytecode")
NULL_COMES_FIRST = sys.version_info < (3, 13)
GRAPH = """
import resource, sys, time, flowgraph_bytecode as fg
source = "def f():\\n" + "".join(
    f" try: v{n % 50} = g(v{(n + 7) % 50})\\n except E: pass\\n" for n in range(int(sys.argv[1])))
start = time.perf_counter()
code = compile(source, "", "exec").co_consts[0]
middle = time.perf_counter()
fg.Graph(code).blocks
print(middle - start, time.perf_counter() - middle, resource.getrusage(0).ru_maxrss / 1e3)"""


def probe(line: int) -> None:
    pass


def call_probe(package: Any, line: int) -> list[Any]:
    make = package.Instr
    if NULL_COMES_FIRST:
        return [make("PUSH_NULL"), make("LOAD_CONST", probe), make("LOAD_CONST", line),
                *[make("PRECALL", 1) for _ in range(sys.version_info < (3, 12))],
                make("CALL", 1), make("POP_TOP")]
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


def import_seconds(name: str, cache: str) -> float:
    script = (f"from time import perf_counter; start = perf_counter(); import {name}; "
              "print(perf_counter() - start)")
    environment = {**os.environ, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
    return float(subprocess.check_output([sys.executable, "-s", "-c", script], env=environment))


def report_editing(modules: list[CodeType], rounds: int) -> None:
    found = [code for module in modules for code in ours.walk(module)]
    codes = list(filter(they_can_edit, found))
    size = sum(len(ours.Unit(code)) for code in codes)
    racing.heading(f"beside `bytecode`, on {len(codes)} of {len(found)} code objects", "ns")
    racing.print_race("one insertion, beside a plain round trip", codes,
                      (their_round_trip, our_round_trip), rounds, 1e9 / size)
    racing.print_race("visit all, and probe each line", codes, (their_probes, our_probes), rounds,
                      1e9 / size)
    with tempfile.TemporaryDirectory() as cache:
        runs = [[import_seconds(name, cache) for name in ("bytecode", "flowgraph_bytecode")]
                for _ in range(1 + 5 * rounds)]
    racing.print_row("import, in milliseconds", runs[1:], 1e3)


def report_hooking(files: list[Path], modules: list[CodeType], rounds: int) -> None:
    both = list(zip(map(sources.compiler, files), modules))
    racing.heading("adding hooks, verified, beside compile()", "ms")
    for name, count in ("hook_lines", 1), ("hook_branches", 1), ("wrap", 3):
        add, hooks = getattr(ours, name), [probe] * count
        racing.print_race(name, both, (lambda pair: pair[0](), lambda pair: add(pair[1], *hooks)),
                          rounds, 1e3, batch=1)


def seconds_at_each_operation(statements: int) -> float:
    source = "def f(a, b):\n" + "".join(f" if a < {n}: b = g(a.x, b)\n" for n in range(statements))
    code = ours.walk(compile(source, "", "exec"))[1]
    start = time.perf_counter()
    unit = ours.Unit(code)
    for op in unit.operations():
        if op.kind == "compare":
            unit.insert_before(op, ours.Source("probe(a)", probe=probe, a=op.inputs[0]))
    unit.to_code()
    return time.perf_counter() - start


def report_large(statements: int, rounds: int) -> None:
    racing.heading(f"one function of {statements} `try` statements, beside compile()", "ms")
    runs = [[*map(float, subprocess.check_output(
        [sys.executable, "-s", "-c", GRAPH, str(statements)]).split())] for _ in range(rounds)]
    racing.print_row(f"Graph(code).blocks; the process takes {runs[0][2]:.0f} MB",
                     [run[:2] for run in runs], 1e3)
    small, large = (1e6 * seconds_at_each_operation(size) / size
                    for size in (statements, 10 * statements))
    print(f"operations() and a Source, in µs for a statement: {small:.1f}, and {large:.1f} at ten "
          "times the size")


def main() -> None:
    parser = argparse.ArgumentParser("tools/bench-package", description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, metavar="PATH",
                        help="files or folders; by default the top of the standard library")
    parser.add_argument("--python", metavar="3.N", help="the Python version (default 3.14)")
    parser.add_argument("--rounds", type=int, default=3, help="take the median of this many")
    parser.add_argument("--profiled", action="store_true", help="build with profile feedback")
    args = parser.parse_args()
    if args.rounds < 1 or not all(path.exists() for path in args.paths):
        parser.error("--rounds must be positive, and every PATH must exist")
    files = sources.python_files(args.paths or sorted(sources.standard_library().glob("*.py")))
    modules: list[Any] = [sources.compiler(path)() for path in files]
    if not modules:
        sys.exit("there is no code to time")
    bench_hooks.report(args.rounds)
    bench_fuzzer.report(modules[::8], args.rounds)
    report_editing(modules, args.rounds)
    report_hooking(files, modules, args.rounds)
    bench_builder.report(args.rounds)
    bench_live.report(modules, args.rounds, 100 if args.paths else 10_000)
    report_large(200 if args.paths else 20_000, args.rounds)


if __name__ == "__main__":
    main()
