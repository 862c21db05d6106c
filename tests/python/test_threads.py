"""Several threads at once. Without the GIL they really are."""
import contextlib
import sys
import sysconfig
import threading
import types

import pytest

import flowgraph_bytecode as fg
from flowgraph_bytecode import Source
from support import LIBRARY, defined, python


def at_once(*works):
    def run(work):
        start.wait()
        try:
            work()
        except BaseException as error:
            errors.append(error)

    start, errors, interval = threading.Barrier(len(works)), [], sys.getswitchinterval()
    threads = [threading.Thread(target=run, args=[work]) for work in works]
    sys.setswitchinterval(1e-5)
    for step in threading.Thread.start, threading.Thread.join:
        list(map(step, threads))
    sys.setswitchinterval(interval)
    assert errors == []


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"),
                    reason="this build has the GIL")
def test_the_gil_stays_off():
    python("-W", "error", "-c", "import sys, flowgraph_bytecode; assert not sys._is_gil_enabled()")


def test_threads_rewrite_the_same_code_alike():
    def edit(unit):
        for start in unit.line_starts():
            unit.insert_before(start, Source.isolated("[abs(n) for _ in 'a']", n=start.line))

    code, results = fg.load(LIBRARY / "heapq.py"), []
    at_once(*[lambda: results.extend(fg.to_text(fg.rewrite(code, edit)) for _ in range(3))] * 4)
    assert len(results) == 12 and len(set(results)) == 1


@pytest.mark.parametrize("body", ["return [a]", "yield a"])
def test_a_function_gets_and_loses_edits_while_others_run_it(body):
    def call():
        while not done:
            assert list(function(1)) == [1]

    def toggle():
        try:
            for number in range(150):
                fg.attach(function, lambda unit:
                          (unit.add_local(f"v{number}"), unit.insert_at_entry(large))).detach()
        finally:
            done.append(True)

    # The edited code needs a much larger frame.
    large = Source.isolated("; ".join(f"t{i} = {i}" for i in range(200)))
    function, done = defined(f"def f(a): {body}"), []
    original = function.__code__
    at_once(call, call, toggle, toggle)
    assert function.__code__ is original


def test_one_unit_in_several_threads_gives_results_or_errors():
    def edit():
        for op in unit.operations():
            unit.insert_before(op, Source.isolated("add(1)", add=hits.append))

    def copy():
        for instruction in unit:
            with contextlib.suppress(fg.BytecodeError):
                unit.replace(instruction, [instruction])

    def read():
        for op in unit.operations():
            op.stores, op.block.edges, [value.uses for value in op.outputs], len(unit)
        assert str(unit) and unit.line_starts() and unit.to_code()

    function = defined("def f(a):\n" + " a = [x for x in a] if a else [a]\n" * 20 + " return a")
    for _ in range(15):
        unit, hits = fg.Unit(function), []
        at_once(edit, edit, copy, read, read)
        assert types.FunctionType(unit.to_code(), {})([1]) == [1] and hits


def test_searching_the_heap_does_not_disturb_other_threads():
    def build():
        while not done:
            assert len(tuple(n for n in range(500))) == 500

    def search():
        try:
            for _ in range(20):
                with fg.attach(function, lambda unit: None):
                    made = function()
                assert made.__code__ is function().__code__
        finally:
            done.append(True)

    function, done = defined("def f(): return lambda: 1"), []
    at_once(build, search)
