"""New code acts as a statement at its place would. tests/operations has that on random programs."""
import contextlib
import os
import sys
import threading

import pytest

import flowgraph_bytecode as fg
from flowgraph_bytecode import Source
from support import defined, find, python

RAISES = Source("raise KeyError")


def at_line(text, line, source, **names):
    function = defined(text, **names)
    unit = fg.Unit(function)
    for start in unit.line_starts():
        if start.line == line:
            unit.insert_before(start, source)
    function.__code__ = unit.to_code(strict=True)
    return function


@pytest.mark.parametrize("last", ["return 1", "break", "continue", "pass"])
@pytest.mark.parametrize("first", ["log.append", "# nothing here can raise"])
def test_the_last_statement_of_a_try_is_under_its_finally(first, last):
    text = f"def f(log):\n for _ in 'x':\n  try:\n   {first}\n   {last}\n  finally: log.append(1)"
    with pytest.raises(KeyError):
        at_line(text, 5, RAISES)(log := [])
    assert log == [1]


@pytest.mark.parametrize("body", ["for n in range(4):\n   if n & 1: last = n",
                                  "[n for n in range(4) if n & 1]"])
def test_code_at_any_operation_within_a_with_releases_the_lock(body):
    def fire():
        if lock.locked():
            fired.append(number)
            raise KeyError

    function, fired = defined(f"def f(lock):\n with lock:\n  {body}\n  return lock"), []
    code = function.__code__
    for number in range(len(fg.Unit(code).operations())):
        for insert in fg.Unit.insert_before, fg.Unit.insert_after:
            unit, lock = fg.Unit(code), threading.Lock()
            insert(unit, unit.operations()[number], Source("fire()", fire=fire))
            function.__code__ = unit.to_code(strict=True)
            with contextlib.suppress(KeyError):
                function(lock)
            assert not lock.locked(), (unit.operations()[number], insert)
    assert len(set(fired)) > 8


@pytest.mark.parametrize("owners", [1, 2])
@pytest.mark.parametrize("body", ["late()", "late(); 1 / 0", "late(); return"])
@pytest.mark.parametrize("keyword", ["", "async "])
def test_a_hook_that_keeps_raising_cannot_skip_exit(keyword, body, owners):
    """The line of the `with` starts again on the way to __exit__, also in the handler."""
    class Manager:
        def __enter__(self): pass
        def __exit__(self, kind, error, traceback): exits.append(error)
        async def __aenter__(self): pass
        async def __aexit__(self, kind, error, traceback): exits.append(error)

    def deadline(code, line):
        if is_late:
            raise TimeoutError(line)

    exits, is_late = [], []
    function = defined(f"{keyword}def f(manager, late):\n {keyword}with manager:\n  {body}")
    for _ in range(owners):
        function.__code__ = fg.hook_lines(function, deadline)
    assert fg.verify(function, strict=True) == []
    with pytest.raises(TimeoutError) as raised:
        result = function(Manager(), lambda: is_late.append(True))
        result.send(None)
    assert exits == [raised.value] and sys.exception() is None
    assert ("1 / 0" in body) == isinstance(raised.value.__context__, ZeroDivisionError)


def test_each_probe_after_the_await_that_enters_a_with_is_inside_it():
    class Manager:
        async def __aenter__(self): pass
        async def __aexit__(self, kind, error, traceback): return True

    function = defined("async def f(manager):\n async with manager: return 1\n return 2")
    unit = fg.Unit(function)
    [entered] = [op for op in unit.operations() if op.kind == "await" and op.variant == "enter"]
    unit.insert_after(entered, Source("len('')"))
    unit.insert_after(entered, RAISES)
    function.__code__ = unit.to_code(strict=True)
    with pytest.raises(StopIteration, match="2"):
        function(Manager()).send(None)


def test_no_place_leaves_an_exception_state_or_a_variable_behind():
    function = defined("""
def f(x, seen):
    try:
        try: [1 / x for x in (1, 0)]
        except ZeroDivisionError as error:
            if x: return x
            raise
    finally:
        seen.append(x)""")
    code = function.__code__
    for number in range(len(fg.Unit(code).operations())):
        for insert in fg.Unit.insert_before, fg.Unit.insert_after:
            unit = fg.Unit(code)
            insert(unit, unit.operations()[number], RAISES)
            function.__code__ = unit.to_code(strict=True)
            for x in "", "kept":
                with contextlib.suppress(KeyError, ZeroDivisionError):
                    function(x, seen := [])
                assert sys.exception() is None and set(seen) <= {x}


@pytest.mark.parametrize("clause", ["KeyError as e:\n  pass", "KeyError:\n  pass",
                                    "KeyError as e:\n  while log: break"])
def test_what_a_star_clause_raises_lets_the_next_one_run(clause):
    text = ("def f(log):\n try: raise ExceptionGroup('', [KeyError(), OSError()])\n"
            f" except* {clause}\n except* OSError: log.append(2)")
    with pytest.raises((KeyError, ExceptionGroup)):
        at_line(text, 4, RAISES)(log := [1])
    assert log == [1, 2]


@pytest.mark.parametrize("first", [
    lambda unit: unit.wrap(list, id, id), lambda unit: unit.hook_lines(id),
    lambda unit: unit.insert_before(
        next(start for start in unit.line_starts() if start.line == 6), Source("t = 1\nreturn t"))])
def test_a_second_rewrite_still_knows_the_blocks(first):
    function = defined("def f():\n for _ in 'x':\n  try:\n   break\n  except:\n   return 1")
    once = fg.rewrite(function, first)
    for text, expected in ("raise KeyError", 1), ("return 2", 2):
        unit = fg.Unit(once)
        start = next(start for start in unit.line_starts() if start.line == 4)
        unit.insert_before(start, Source(text))
        function.__code__ = unit.to_code(strict=True)
        assert function() == expected


@pytest.mark.parametrize("text", [
    "def f(x):\n match x:\n  case [1, q]: return q", "async def f(x):\n async for i in x: print(i)",
    "def f(x):\n with x: return x or 1 < x < 2"])
def test_a_handler_that_returns_is_made_or_refused_at_the_call(text):
    made = 0
    for number in range(len(fg.Unit(defined(text)).operations())):
        unit = fg.Unit(defined(text))
        op = unit.operations()[number]
        try:
            unit.protect(op, op, Source("return 0"))
        except fg.BytecodeError as error:
            assert "`return` cannot" in str(error)
            continue
        made += unit.to_code() != unit.code
    assert made > 8


def test_a_generator_with_probes_everywhere_can_still_be_wrapped():
    def probe(unit):
        for op in unit.operations():
            unit.insert_before(op, Source("id(0)"))

    function, seen = defined("def f():\n yield 1\n raise StopIteration"), []
    function.__code__ = fg.wrap(fg.rewrite(function, probe), on_exception=Source(
        "seen.append((state, type(e)))", seen=seen, state=fg.Wrapped.STATE, e=fg.Wrapped.VALUE))
    with pytest.raises(RuntimeError):
        list(function())
    assert seen == [(None, StopIteration)]


def test_return_unbinds_the_name_of_a_clause():
    text = "def f(out):\n try: 1 / 0\n except Exception as e:\n  out.append(lambda: e)\n  del out"
    at_line(text, 5, Source("return"))(out := [])
    pytest.raises(NameError, out[0])


def test_what_exit_raises_at_a_return_passes_the_handlers_within():
    class Failing(contextlib.nullcontext):
        def __exit__(self, *_):
            raise KeyError

    text = "def f():\n try:\n  with Failing():\n   try:\n    g()\n   except: return 'inner'\n" \
           " except KeyError: return 'outer'"
    assert at_line(text, 5, Source("return 1"), Failing=Failing)() == "outer"


@pytest.mark.parametrize("clause, message", [
    ("finally: return 2", "does not tell"), ("finally:\n  g()\n  return 2", "skip the `finally`"),
    ("except: pass", None), ("except: return 2", None), ("except* E: pass", None)])
def test_return_is_refused_only_with_its_true_cause(clause, message):
    with pytest.raises(fg.BytecodeError, match=message) if message else contextlib.nullcontext():
        assert at_line(f"def f():\n try:\n  g()\n {clause}", 3, Source("return 1"))() == 1


def test_return_in_except_star_and_in_wrapped_code():
    with pytest.raises(fg.BytecodeError, match=r"in an `except\*`"):
        at_line("def f():\n try: g()\n except* E:\n  g()", 4, Source("return"))
    unit = fg.Unit(fg.wrap(lambda x: -x, on_exception=print))
    unit.insert_before(find(unit, "unary"), Source("return 9"))
    assert type(find)(unit.to_code(strict=True), {})(1) == 9


@pytest.mark.parametrize("text, inverted, when_taken", [
    ("return a and b", [2, 1], [0, 1]), ("return a or b", [0, 2], [0, 1]),
    ("return 'y' if a else 'n'", ["y", "n"], ["n", "n"]),
    ("if a is None: return 'y'\n return 'n'", ["y", "y"], ["n", "n"]),
    ("return 0 < a < b", [True, True], [False, True])])
def test_a_branch_is_inverted_or_decided(text, inverted, when_taken):
    def results(change):
        function = defined(f"def f(a, b):\n {text}")
        unit = fg.Unit(function)
        change(unit, find(unit, "branch"))
        function.__code__ = unit.to_code(strict=True)
        return [function(0, 2), function(1, 2)]

    assert results(fg.Unit.invert_branch) == inverted
    assert results(lambda unit, op: unit.decide_branch(op, True)) == when_taken
    assert results(lambda unit, op: unit.decide_branch(
        op, Source("jumps = [] if jumps else 'yes'", jumps=fg.Wrapped.VALUE))) == inverted


@pytest.mark.parametrize("text, kind, good", [
    ("for x in a: pass", "iterate", "v = v"), ("return [*a, 1]", "build", "v = [0, a]"),
    *[("return (x for x in a)", "iterate", "v = v")] * (sys.version_info < (3, 15))])
def test_an_assignment_that_could_crash_is_refused_at_the_call(text, kind, good):
    unit = fg.Unit(defined(f"def f(a):\n {text}"))
    op = find(unit, kind)
    for bad in "v = 5", "v = a":
        with pytest.raises(fg.BytecodeError, match="'v' cannot be assigned that: the `[a-z]+` #"):
            unit.insert_after(op, Source(bad, v=op.outputs[0]))
    with pytest.raises(fg.BytecodeError, match=f"operation #.*{kind}.*only a `branch`"):
        unit.invert_branch(op)
    with pytest.raises(fg.BytecodeError, match=f"operation #.*{kind}.*no taken edge"):
        unit.insert_on_edge(op, "taken", RAISES)
    assert unit.to_code() == unit.code
    unit.insert_after(op, Source(good, v=op.outputs[0]))
    assert unit.to_code(strict=True) != unit.code


def test_what_is_trusted_later_is_refused_at_the_call_too():
    for text, kind, value in [("async def f(): yield", "return", None),
                              ("def f():\n try: g()\n except* E: g()", "intrinsic", "add_error")]:
        unit = fg.Unit(defined(text))
        op = find(unit, kind, value)
        with pytest.raises(fg.BytecodeError, match="cannot be assigned that"):
            unit.insert_before(op, Source("v = 5", v=op.inputs[0]))


def test_code_past_the_limit_of_work_is_not_called_malformed():
    function = defined(f"def f(x):\n {', '.join(f'v{i}' for i in range(5000))} = x\n return v4999")
    unit = fg.Unit(function)
    for op in unit.operations():
        if op.kind == "store_local":
            unit.insert_before(op, Source("t = len(x)"))
    function.__code__ = unit.to_code(strict=False)
    assert function(range(5000)) == 4999


SHORT_OF_MEMORY = """
import resource, sys, flowgraph_bytecode as fg
exec("def f(x):\\n" + "    if x: y = abs(x)\\n" * 4000)
unit, log, done = fg.Unit(f), [], 0
source = fg.Source("try: t = abs(x)\\nexcept KeyError: pass\\nlog.append(1)", log=log)
calls = list(enumerate([op for op in unit.operations() if op.kind == "call"] * 20, 1))
limits = resource.getrlimit(resource.RLIMIT_AS)
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + (int(sys.argv[1]) << 20), limits[1]))
try:
    for count, op in calls:
        unit.insert_before(op, source)
        done = count
except MemoryError:
    resource.setrlimit(resource.RLIMIT_AS, limits)
assert done < len(calls)
try:
    f.__code__ = unit.to_code()
    f(1)
    print("whole" if len(log) == done else "half made")
except fg.BytecodeError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux" or "ASAN_OPTIONS" in os.environ,
                    reason="it limits the address space")
@pytest.mark.parametrize("megabytes", ["0", "2", "9"])
def test_after_memory_error_the_unit_is_whole_or_refuses(megabytes):
    # CPython's own JIT crashes when it gets no memory for its code.
    said = python("-c", SHORT_OF_MEMORY, megabytes, env=os.environ | {"PYTHON_JIT": "0"}).stdout
    assert said == "whole\n" or "memory ran out in the middle of an edit" in said
