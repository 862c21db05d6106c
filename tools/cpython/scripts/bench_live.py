"""Times the import hook, `attach` and threads, each beside the plain way to do the same."""

import importlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from types import CodeType
from typing import Any

import racing

fg: Any = importlib.import_module("flowgraph_bytecode")
# Both sides have imported the same beforehand, the package's own imports included.
IMPORT = """
import sys, time, flowgraph_bytecode as fg
def hit(name): pass
def edit(unit):
    if unit.role == "function":
        unit.insert_at_entry(fg.Source.isolated("hit(name)", hit=fg.Import("__main__:hit"),
                                                name=unit.code.co_qualname))
import {package}
fg.rewrite_imports
for name in [name for name in sys.modules if name.partition(".")[0] == "{package}"]:
    del sys.modules[name]
if sys.argv[1]: fg.rewrite_imports("{package}", edit, cache_key=1)
start = time.perf_counter()
import {package}
print(time.perf_counter() - start)"""
READS = 10


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def import_seconds(package: str, is_hooked: bool, cache: str) -> float:
    environment = {**os.environ, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-s", "-c", IMPORT.format(package=package), "hook" * is_hooked]
    return float(subprocess.check_output(command, env=environment))


def reader(folder: Path, name: str, bound: object) -> Callable[[], object]:
    """A function, from the cache, that reads the binding in a loop."""
    def edit(unit: Any) -> None:
        for start in unit.line_starts():
            if start.line == 3:
                unit.insert_before(start, fg.Source.isolated("it;" * READS, it=bound))

    (folder / f"{name}.py").write_text("def f():\n for _ in range(100_000):\n  pass")
    importlib.invalidate_caches()
    with fg.rewrite_imports(name, edit, cache_key=1):
        function: Callable[[], object] = importlib.reload(importlib.import_module(name)).f
    return function


def make_closure(limit: int) -> Callable[[list[int]], int]:
    def count_above(items: list[int]) -> int:
        count = 0
        for item in items:
            if item > limit:
                count += 1
        return count

    return count_above


def probe_entry(unit: Any) -> None:
    unit.insert_at_entry(fg.Source.isolated("hit(1)", hit=id))


def closure_seconds(count: int) -> list[float]:
    def rewrite_each() -> None:
        for each in closures[:count]:
            each.__code__ = fg.rewrite(each, probe_entry)

    closures = [make_closure(limit) for limit in range(2 * count)]
    return [seconds(rewrite_each),
            seconds(lambda: [fg.attach(each, probe_entry) for each in closures[count:]])]


def thread_seconds(modules: list[CodeType], threads: int) -> float:
    with ThreadPoolExecutor(threads) as pool:
        return seconds(lambda: [*pool.map(partial(fg.hook_lines, hook=print), modules)])


def report(modules: list[CodeType], rounds: int, closures: int) -> None:
    racing.heading("in a running program, beside the plain way", "ms")
    with tempfile.TemporaryDirectory() as folder:
        runs = [[import_seconds("asyncio", is_hooked, folder) for is_hooked in (False, True)]
                for _ in range(1 + 3 * rounds)]
        racing.print_row("import asyncio with a cached probe in each function", runs[1:], 1e3)
        sys.path.insert(0, folder)
        readers = (reader(Path(folder), "reads_constant", 1000),
                   reader(Path(folder), "reads_import", fg.Import("os:sep")))
        sys.path.remove(folder)
    racing.print_row("a million reads of an Import, beside a constant",
                     [[*map(seconds, readers)] for _ in range(3 * rounds)], 1e3)
    racing.print_row(f"attach to {closures} closures, beside a rewrite of each",
                     [closure_seconds(closures) for _ in range(rounds)], 1e3)
    racing.print_row("hook_lines on two threads, beside one",
                     [[thread_seconds(modules, count) for count in (1, 2)] for _ in range(rounds)],
                     1e3)
