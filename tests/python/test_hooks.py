import asyncio
import sys

import pytest

import flowgraph_bytecode as fg
from support import LIBRARY, PROJECT, needs_test_suite, python

SOURCE = """
def numbers(count):
    for number in range(count):
        if number % 2:
            yield number
async def waits():
    await asyncio.sleep(0)
    return 5
async def ticks():
    yield await waits()
async def collects():
    async for tick in ticks():
        pass
    return [tick]
def fails():
    raise KeyError
"""


def run(change):
    names = {"asyncio": asyncio}
    exec(change(compile(SOURCE, "source", "exec")), names)
    return names


def test_lines_and_branches():
    lines, branches = [], []
    names = run(lambda code: fg.hook_lines(code, lambda code, line: lines.append(line)))
    lines.clear()
    assert list(names["numbers"](2)) == [1] and lines == [3, 4, 3, 4, 5, 3]
    names = run(lambda code: fg.hook_branches(code, lambda code, way: branches.append(way)))
    assert list(names["numbers"](2)) == [1]
    assert [way.line for way in branches] == [3, 4, 3, 4, 3] and len(set(branches)) == 4


def test_wrapping_every_kind_of_body():
    events = []
    names = run(lambda code: fg.wrap(
        code, lambda code: events.append(code.co_name), lambda code, value: events.append(value),
        lambda code, error: events.append(type(error))))
    assert events == ["<module>", None]
    events.clear()
    assert asyncio.run(names["collects"]()) == [5]
    generator = names["numbers"](9)
    next(generator)
    generator.close()
    with pytest.raises(KeyError):
        names["fails"]()
    assert events == ["collects", "ticks", "waits", 5, None, [5], "numbers", GeneratorExit,
                      "fails", KeyError]


def test_code_nested_deeper_than_python_recurses():
    code = (lambda: None).__code__
    for _ in range(sys.getrecursionlimit() + 100):
        code = code.replace(co_consts=(None, code))
    assert len(fg.walk(fg.hook_lines(code, print))) == len(fg.walk(code))
    assert fg.verify(code) == []


MONITOR = """
import runpy, sys
lines = set()
def trace(frame, event, _):
    if event == "line":
        lines.add((frame.f_code.co_filename, frame.f_lineno))
    return trace
if hasattr(sys, "monitoring"):
    sys.monitoring.use_tool_id(1, "lines")
    sys.monitoring.register_callback(
        1, sys.monitoring.events.LINE,
        lambda code, line: (lines.add((code.co_filename, line)), sys.monitoring.DISABLE)[1])
    sys.monitoring.set_events(1, sys.monitoring.events.LINE)
else:
    sys.settrace(trace)
try:
    runpy.run_module("unittest", run_name="__main__", alter_sys=True)
finally:
    sys.settrace(None)
    for filename, line in sorted(lines):
        print(f"{filename}:{line}")
"""


@needs_test_suite
@pytest.mark.parametrize("package, tests", [
    ("email", "test.test_email.test_headerregistry"), ("configparser", "test.test_configparser")])
def test_the_coverage_example_agrees_with_sys_monitoring(package, tests):
    example = PROJECT / "examples/line_coverage/line_coverage.py"
    assert len(example.read_text().splitlines()) < 60
    ours = python(example, package, "unittest", tests).stdout.splitlines()
    theirs = [line for line in python("-c", MONITOR, tests).stdout.splitlines()
              if line.startswith(str(LIBRARY / package))]
    assert ours == theirs and len(ours) > 400
