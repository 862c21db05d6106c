"""Times our optimiser and assembler beside CPython's own, in one process and on the same units."""

import argparse
import gc
import itertools
import platform
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import _flowgraph
import sources
from shapes import SHAPES

ANY_SIZE = (0, sys.maxsize)
SIZE_CLASSES = [(0, 16), (16, 64), (64, 256), (256, 1024), (1024, sys.maxsize)]
STAGES = {"free": "the free Optimize", "c": "fg_optimize with no optimizer",
          "assembler": "assembler", "adapter": "both, behind CPython's interface",
          "verifier": "verifier, beside the optimiser", "editor": "editor, beside the optimiser",
          "read": "ReadPyc, beside marshal.loads", "write": "WritePyc, beside marshal.dumps"}
TOOLS = ("optimizer", "verifier", "editor")
SMALL_SHAPE, LARGE_SHAPE = 20_000, 200_000


class Timing(NamedTuple):
    units: int
    instructions: int
    our_instructions: int
    cpython: float
    ours: float

    @property
    def ratio(self) -> float:
        return (self.cpython / self.instructions) / (self.ours / self.our_instructions)

    def row(self, title: str) -> str:
        cpython = 1e9 * self.cpython / self.instructions
        ours = 1e9 * self.ours / self.our_instructions
        return (f"{title:<32} {self.units:>7} {self.instructions:>12} "
                f"{cpython:>10.1f} {ours:>10.1f} {self.ratio:>7.2f}")


def heading(title: str) -> None:
    print(f"\n{title:<32} {'units':>7} {'instructions':>12} "
          f"{'CPython ns':>10} {'our ns':>10} {'ratio':>7}")


def measure(stage: str, rounds: int, sizes: tuple[int, int] = ANY_SIZE) -> Timing:
    runs = [Timing(*_flowgraph.time(stage, *sizes, i)) for i in range(rounds)]
    return runs[0]._replace(cpython=statistics.median(run.cpython for run in runs),
                            ours=statistics.median(run.ours for run in runs))


def load_files(paths: list[Path]) -> float:
    """Returns the seconds that plain compile() takes for the files."""
    _flowgraph.clear()
    seconds = 0.0
    for path in sources.python_files(paths):
        compile_it = sources.compiler(path)
        try:
            start = time.perf_counter()
            compile_it()
            seconds += time.perf_counter() - start
        except sources.NOT_PYTHON:
            continue
        _flowgraph.load(compile_it)
    if _flowgraph.time("optimizer", *ANY_SIZE, 0)[0] == 0:
        sys.exit("there are no units to time")
    return seconds


def load_shape(name: str, size: int) -> None:
    _flowgraph.clear()
    _flowgraph.load(lambda: compile(SHAPES[name](size), name, "exec"))


def instructions_executed(stage: str, name: str, size: int) -> int:
    report = subprocess.run(
        ["valgrind", "--tool=callgrind", "--instr-atstart=no", "--callgrind-out-file=/dev/null",
         sys.executable, "-B", __file__, "--count", stage, name, str(size)],
        capture_output=True, text=True, check=True).stderr
    return int(re.findall(r"Collected : (\d+)", report)[0])


def report_shapes(rounds: int, size: int) -> None:
    heading(f"shapes, {size} statements")
    for name in SHAPES:
        load_shape(name, size)
        cpythons_peak = _flowgraph.memory("optimizer", False)[1]
        for stage in TOOLS:
            memory = _flowgraph.memory(stage, True)[1] / cpythons_peak
            print(measure(stage, rounds).row(f"{name}: {stage}"), f"  {memory:.0%} of the memory",
                  flush=True)


def report_scaling() -> None:
    print(f"\ngrowth from {SMALL_SHAPE} to {LARGE_SHAPE} statements")
    for name, stage in itertools.product(SHAPES, TOOLS):
        peaks, work = [], []
        for size in (SMALL_SHAPE, LARGE_SHAPE):
            load_shape(name, size)
            peaks.append(_flowgraph.memory(stage, True)[1])
            work.append(instructions_executed(stage, name, size))
        print(f"{name + ': ' + stage:<32} instructions executed x{work[1] / work[0]:.2f}, "
              f"memory x{peaks[1] / peaks[0]:.2f}", flush=True)


def report_threads(stage: str, rounds: int) -> None:
    # The two sides cannot take turns on small batches here, so a ratio is noisy and needs repeats.
    ratios = [_flowgraph.time_threads(stage, 1) / _flowgraph.time_threads(stage, 2)
              for _ in range(3 * rounds)]
    low, median, high = statistics.quantiles(ratios)
    print(f"{stage}, two threads over one: {median:.2f} "
          f"(half of {len(ratios)} tries lie between {low:.2f} and {high:.2f})", flush=True)


def report_whole_path(rounds: int) -> None:
    # Once a process has had a second thread, allocating costs more. So one thread goes first.
    ratios = [measure(stage, rounds).ratio
              for stage in ("whole verified 1", "whole 1", "whole verified 2", "whole 2")]
    for title, (one, two) in ("verified path", ratios[::2]), ("whole path", ratios[1::2]):
        print(f"{title}: {one:.2f} on one thread, {two:.2f} on two", flush=True)


def report_quickly(paths: list[Path], rounds: int) -> float:
    load_files(paths)
    heading("all units")
    whole = measure("optimizer", rounds)
    print(whole.row("optimiser"))
    print(measure("assembler", rounds).row("assembler"))
    report_whole_path(rounds)
    return whole.ratio


def report_files(paths: list[Path], rounds: int) -> float:
    compile_seconds = load_files(paths)
    heading("optimiser, by unit size")
    for low, end in SIZE_CLASSES:
        timing = measure("optimizer", rounds, (low, end))
        if timing.units:
            print(timing.row(f"{low} and up" if end == sys.maxsize else f"{low} to {end - 1}"))
    heading("all units")
    whole = measure("optimizer", rounds)
    print(whole.row("optimiser"))
    for stage, title in STAGES.items():
        print(measure(stage, rounds).row(title), flush=True)
    print()
    for side, ours in (("CPython", False), ("flowgraph", True)):
        allocations, peak = _flowgraph.memory("optimizer", ours)
        print(f"{side}: {allocations:.1f} allocations per unit, peak memory {peak / 1e6:.2f} MB")
    for stage in TOOLS:
        report_threads(stage, rounds)
    report_whole_path(rounds)
    print(f"CPython's optimiser is {whole.cpython / compile_seconds:.0%} of compile()")
    return whole.ratio


def main() -> None:
    parser = argparse.ArgumentParser("tools/bench", description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, metavar="PATH",
                        help="files or folders; by default the standard library and the shapes")
    parser.add_argument("--python", metavar="3.N", help="the Python version (default 3.14)")
    parser.add_argument("--rounds", type=int, default=5, help="take the median of this many")
    parser.add_argument("--scaling", action="store_true",
                        help="also measure the shapes at ten times the size; takes minutes")
    parser.add_argument("--quick", action="store_true",
                        help="only the optimiser, the assembler and the whole path")
    parser.add_argument("--profiled", action="store_true", help="build with profile feedback")
    parser.add_argument("--train", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--count", nargs=3, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.rounds < 1 or not all(path.exists() for path in args.paths):
        parser.error("--rounds must be positive, and every PATH must exist")
    gc.disable()
    if args.count:
        load_shape(args.count[1], int(args.count[2]))
        _flowgraph.count_instructions(args.count[0])
        return
    if args.train:
        load_files(args.paths)
        for stage in ("optimizer", "whole 1", *STAGES):
            measure(stage, 1)
        return
    print(f"CPython {platform.python_version()}; nanoseconds per input instruction, "
          f"the median of {args.rounds} rounds")
    if not args.paths and not args.quick:
        command = Path(__file__).parents[2] / "bench-package"
        sys.stdout.flush()
        subprocess.run([command, "--python=%d.%d" % sys.version_info[:2],
                        *["--profiled"] * args.profiled], check=True)
        report_shapes(args.rounds, SMALL_SHAPE)
    if args.scaling:
        report_shapes(args.rounds, LARGE_SHAPE)
        report_scaling()
    report = report_quickly if args.quick else report_files
    ratio = report(args.paths or [sources.standard_library()], args.rounds)
    print(f"speed-up over CPython: {ratio:.2f}")


if __name__ == "__main__":
    main()
