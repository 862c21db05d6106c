"""The recorder's built-in module. A `Compile` runs one compile() and returns its result."""

from collections.abc import Callable

Compile = Callable[[], object]


def record(compile: Compile, optimized: bool = ..., /) -> str:
    """The units as .fg text, before CPython's middle end or after it."""


def compare(compile: Compile, fixpoint: bool, /) -> tuple[int, int, str]:
    """The number of units, how many of them we get identical, and diffs of the others."""


def audit(compile: Compile, /) -> tuple[list[int], str]:
    """Runs the checks of tools/compare/audit.h. Gives each unit's rounds, and all failures."""


def describe_opcode(name: str, arg: int, jump: bool, /) -> tuple[int, int, int, bool]:
    """Our tables' number, cache entries, stack effect, and whether it has a target."""


def matched_release() -> str: ...


def load(compile: Compile, /) -> None:
    """Adds the units to the benchmark. Raises unless our results are CPython's."""


def clear() -> None: ...


def time(stage: str, min_size: int, end_size: int, round: int,
         /) -> tuple[int, int, int, float, float]:
    """One round over the units of a size: units, CPython's instructions and ours, and the seconds.

    Beside CPython's optimiser run "optimizer", "free" (with no Optimizer), "c" (the same from C),
    "verifier" and "editor" (a probe on each line). The others are "assembler", "adapter" (both
    stages inside CPython), and "read" and "write" for .pyc files. "whole 1" and "whole 2" are all
    three stages on that many threads, and "whole verified 1" and so on verify too.
    """


def time_threads(stage: str, count: int, /) -> float:
    """The seconds that this many threads take for all units."""


def memory(stage: str, ours: bool, /) -> tuple[float, int]:
    """Allocations per unit, and the peak in bytes, with a unit's input counted."""


def count_instructions(stage: str, /) -> None:
    """Runs the stage on all units with callgrind's instrumentation on."""
