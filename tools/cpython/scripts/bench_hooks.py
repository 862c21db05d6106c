"""Times code that runs under our hooks, beside the same hooks under sys.monitoring."""

import importlib
import sys
from collections.abc import Callable
from types import CodeType
from typing import Any

import racing
import sources

ours: Any = importlib.import_module("flowgraph_bytecode")
monitoring: Any = getattr(sys, "monitoring", None)
TOOL = 4
TEXT = " ".join(str(number * 7919 % 1000) for number in range(400))
# Modules of the standard library that are pure Python, and some work for each.
WORK: dict[str, Callable[[dict[str, Any]], object]] = {
    "_pydecimal": lambda names: [names["Decimal"](n).sqrt().ln() for n in range(2, 40)],
    "difflib": lambda names: names["SequenceMatcher"](None, TEXT[:600], TEXT[9:700], 0).ratio(),
    "shlex": lambda names: names["split"](TEXT * 3),
    "pprint": lambda names: names["pformat"]({n: [TEXT[:n], (n, {n})] for n in range(150)})}


def one(code: CodeType) -> None:
    pass


def two(code: CodeType, value: object) -> None:
    pass


def three(code: CodeType, offset: int, value: object) -> None:
    pass


def loaded(name: str, change: racing.Work) -> tuple[CodeType, dict[str, Any]]:
    code: Any = change(ours.load(sources.standard_library() / f"{name}.py"))
    exec(code, names := {"__name__": name})
    return code, names


def race_hooks(title: str, change: racing.Work, callbacks: dict[str, Any],
               rounds: int) -> None:
    events = {getattr(monitoring.events, name): hook for name, hook in callbacks.items()}
    # A tool can have this event only for all code. None of the work raises.
    local = sum(events) & ~monitoring.events.PY_UNWIND
    monitoring.use_tool_id(TOOL, "benchmark")
    sides: list[dict[str, dict[str, Any]]] = [{}, {}]
    for name in WORK:
        code, sides[0][name] = loaded(name, lambda code: code)
        sides[1][name] = loaded(name, change)[1]
        for each in ours.walk(code):
            monitoring.set_local_events(TOOL, each, local)
    for event, hook in events.items():
        monitoring.register_callback(TOOL, event, hook)
    racing.print_race(title, list(WORK) * 5, (lambda name: WORK[name](sides[0][name]),
                                              lambda name: WORK[name](sides[1][name])),
                      rounds, 1e3, batch=1)
    monitoring.free_tool_id(TOOL)


def report(rounds: int) -> None:
    if monitoring is None:
        print("\nthis Python has no sys.monitoring to compare hooks with")
        return
    counts = [0] * 10_000

    def count(code: CodeType, line: int) -> None:
        counts[line] += 1

    def count_in_place(unit: Any) -> None:
        for start in unit.line_starts():
            unit.insert_before(start, ours.Source("counts[k] += 1", counts=counts, k=start.line))

    branches = ["BRANCH_LEFT", "BRANCH_RIGHT"] if sys.version_info >= (3, 14) else ["BRANCH"]
    racing.heading("running hooked code, beside sys.monitoring", "ms")
    race_hooks("no hooks on either side", lambda code: code, {}, rounds)
    race_hooks("hook_lines", lambda code: ours.hook_lines(code, two), {"LINE": two}, rounds)
    race_hooks("hook_branches", lambda code: ours.hook_branches(code, two),
               dict.fromkeys(branches, three), rounds)
    race_hooks("wrap", lambda code: ours.wrap(code, one, two, two),
               {"PY_START": two, "PY_RETURN": three, "PY_UNWIND": three}, rounds)
    race_hooks("a count on each line", lambda code: ours.rewrite(code, count_in_place),
               {"LINE": count}, rounds)
