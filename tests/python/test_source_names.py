"""What the names in a Source mean, and the functions and awaits that it may hold."""
import builtins
import copy
import gc
import re
import sys
import types
import weakref

import pytest

import flowgraph_bytecode as fg
from flowgraph_bytecode import Source
from support import defined, find


def at_marks(source, make, **names):
    """Runs the module with `make(unit, op)` in front of each load of the name MARK."""
    def edit(unit):
        for op in unit.operations():
            if op.kind in ("load_global", "load_name") and op.value == "MARK":
                unit.insert_before(op, make(unit, op))

    code = fg.rewrite(compile(source, "m", "exec"), edit)
    assert fg.verify(code, strict=True) == []
    # What we write must be good input too.
    code = fg.rewrite(
        code, lambda unit: unit.insert_at_entry(Source("[n for n in ()]")) and unit.blocks())
    exec(code, space := {"MARK": None, **names})
    return space


def outcome(run):
    log = []
    try:
        run(log)
    except NameError:
        log.append("unbound")
    return [each() if isinstance(each, types.FunctionType) else each for each in log]


def as_written(source, text, make=Source):
    """The log with the text spliced in, and with it written in place of the statement MARK."""
    indent = source[:source.index("MARK")].rpartition("\n")[2]
    written = source.replace("MARK", text.replace("\n", "\n" + indent))
    return (outcome(lambda log: at_marks(source, lambda *_: make(text), log=log)),
            outcome(lambda log: exec(written, {"log": log})))


FUNCTION = """
g = 'global'
def outer(free):
    def f(local, cell):
        for turn in 1, 2:
            MARK
            local += 1
        cell, late = 'new cell', 'late'
        log.append((local, free, (lambda: cell)()))
    f(3, 'cell')
outer('free')
g = 'new global'
"""


@pytest.mark.parametrize("text", [
    "log.append([x * local for x in range(turn + 1)])",
    "log.append({k: (cell, free, g) for k in 'ab' if len(k)})",
    "log.append({x + y for x in range(local) for y in range(x)})",
    "log.append([[x + y + turn for y in (x, local)] for x in [z for z in (1, 2)]])",
    "log.append(sum(x for x in range(local)))", "log.append(any(x > 3 for x in [local]))",
    "log.append(lambda: (local, cell, free, g, late))", "log.append([late for _ in 'a'])",
    "log.append([late for _ in ''])", "log.append([missing for _ in 'a'])",
    "log.append([local for local in 'ab']); log.append(local)",
    "log.append(lambda a=local, *, b=[turn for _ in 'a']: (a, b))",
    "t = 1; h = lambda: t; t = 2; log.append(h())",
    "h = lambda n: n and n + h(n - 1); log.append(h(local))",
    "h = lambda: t\nif turn == 3: t = 1\nlog.append(h())",
    "t = 1; h = lambda: t; del t; log.append(t)", "t = 1; h = lambda: t; del t; h()",
    "log.append([last := x for x in range(local)]); log.append(last)",
    "log.append([last := x for x in ()]); log.append(last)",
    "[local := local + x for x in (10, 20)]", "global g\n[g := x for x in 'ab']\nlog.append(g)",
    "items = (x + local for x in (1, 2)); local = 50; log.append(list(items))",
    "try: [1 / x for x in (1, 0)]\nexcept Exception as e: log.append([type(e) for _ in 'a'])",
    "try: [next(iter(())) for _ in 'a']\nexcept StopIteration: log.append('stop')",
    "import math as m\nlog.append([m.floor(x) for x in (1.5,)])",
    "log.append(list((lambda: (yield local))()))",
    "if turn == 2: return [log.append(x) for x in 'ab']"
])
def test_functions_within_a_text_behave_as_written(text):
    spliced, written = as_written(FUNCTION, text)
    assert spliced == written and written


@pytest.mark.parametrize("source", [
    "v = 'global'\nMARK\nv = 'later'",
    "v = 'global'\nclass C:\n    v = 'class'\n    MARK",
    "def f(v):\n    class C:\n        MARK\n        def m(): v\nf('free')",
    "v = 'global'\ndef f(v):\n    class C:\n        v = 'class'\n        MARK\n"
    "        def m(): v\nf('free')",
    "v = 'global'\ndef f():\n    [v for v in 'a']\n    MARK\nf()",
    "def f(v):\n    [v for v in 'a']\n    MARK\nf('local')",
    "class A:\n    def m(v): return 1\n    def __eq__(*_): return True\nclass B(A):\n"
    "    def m(v):\n        MARK\n        log.append(super().m())\nB().m()"])
def test_a_comprehension_in_a_text_sees_what_one_in_the_source_would(source):
    text = "log.append([(type(v).__name__, x == v) for x in [v]] + [str(v)[:5] for _ in 'a'])"
    spliced, written = as_written(source, text)
    assert spliced == written and "unbound" not in written


@pytest.mark.parametrize("text", [
    "log.append((v, len('ab'), i, free))", "log.append([(v, i) for _ in 'a'])", "log.append(j)",
    "v = 1; log.append(v)"
])
def test_names_in_a_comprehension_of_a_class(text):
    source = """
v, j = 'global', 'global j'
def f(free):
    class C:
        v = 'class'
        [j for j in 'a']
        [(MARK, len, j, free, v) for i in (1,)]
    log.append(C.v)
f('free')"""
    written = source.replace("MARK", "text(i, free)").replace("def f",
                                                              f"def text(i, free): {text}\ndef f")
    assert (outcome(lambda log: at_marks(source, lambda *_: Source(text), log=log))
            == outcome(lambda log: exec(written, {"log": log})))


def test_a_class_body_does_not_assign_a_variable_that_it_only_passes_on():
    source = "def f(x):\n class C:\n  {}\n  MARK\n  def m(): x\n return x\nx = f(1)"
    assert [at_marks(source.format(first), lambda *_: Source("x = 4"))["x"]
            for first in ("pass", "nonlocal x; x = 2")] == [1, 4]


def test_each_run_of_a_text_has_temporaries_of_its_own():
    log = []
    at_marks("def f():\n for i in 'ab':\n  MARK\n log.append(lambda s=sorted(locals()): s)\nf()",
             lambda *_: Source("t = i; log.append(lambda: (t, bound))", bound=[0]), log=log)
    assert [each() for each in log] == [("a", [0]), ("b", [0]), ["i"]]


def test_functions_within_a_text_see_values():
    def edit(unit):
        op = find(unit, "binary")
        a, b = op.inputs
        with pytest.raises(fg.BytecodeError, match="'a' cannot be assigned in a comprehension"):
            unit.replace(op, Source("r = [a := x for x in b]", a=a, b=b, r=op.outputs[0]))
        unit.replace(op, Source.isolated("a += 1; r = 1; r = [a * x + r for x in range(b)]",
                                         a=a, b=b, r=op.outputs[0]))

    function = defined("def f(a, b): return a + b")
    function.__code__ = fg.rewrite(function, edit)
    assert function(9, 3) == [1, 11, 21]


class Pause:
    def __init__(self, log):
        self.log, self.left = log, 2

    def __await__(self):
        try:
            return (yield "paused")
        except KeyError:
            return "recovered"
        finally:
            self.log.append("resumed")

    def __aenter__(self):
        return self

    def __aexit__(self, *error):
        self.log.append(error[0])
        return self

    def __aiter__(self):
        return self

    def __anext__(self):
        self.left -= 1
        if self.left < 0:
            raise StopAsyncIteration
        return self


def driven(function, log, stop_at, stop):
    made = function(lambda: Pause(log))
    running = made.asend(None) if hasattr(made, "asend") else made
    try:
        for step in range(30):
            log.append(stop(running) if step == stop_at else running.send(step or None))
    except BaseException as error:
        log.append(type(error))
    return log


@pytest.mark.parametrize("text", [
    "log.append(await pause())", "t = 1; log.append((t, await pause(), await pause()))",
    "async with pause() as t: log.append(t)", "async for t in pause(): log.append(t)",
    "log.append([await pause() async for _ in pause()])",
    "async for t in (x async for x in pause()): log.append(t)",
    "try: await pause()\nexcept OSError: log.append('caught')\nfinally: log.append('finally')"])
@pytest.mark.parametrize("last", ["return 5", "yield 5"])
def test_a_text_awaits_as_written(text, last):
    source = ("async def f(pause):\n for _ in 'a':\n  try:\n   await pause()\n   MARK\n"
              f"  except OSError: log.append('outer')\n {last}")
    written = source.replace("MARK", text.replace("\n", "\n   "))
    log = []
    for stop in (lambda it: it.throw(KeyError()), lambda it: it.throw(OSError()),
                 lambda it: it.throw(GeneratorExit())):
        for stop_at in range(1, 7):
            # New ones each time: 3.13's JIT lets StopAsyncIteration out of a hot `async for`.
            functions = (at_marks(source, lambda *_: Source(text), log=log)["f"],
                         defined(written, log=log))
            spliced, expected = [log.clear() or list(driven(each, log, stop_at, stop))
                                 for each in functions]
            assert spliced == expected


def test_a_wrapper_may_await_but_not_where_the_frame_suspends():
    function, log = defined("async def f(pause): return 1"), []
    function.__code__ = fg.wrap(function, Source("await pause()"),
                                Source("v = v, await pause()", v=fg.Wrapped.VALUE))
    assert driven(function, log, -1, None) == ["paused", "resumed"] * 2 + [StopIteration]
    with pytest.raises(fg.BytecodeError, match="line 1, column 1.*at a yield"):
        fg.wrap(function, on_yield=Source("await x"))
    with pytest.raises(fg.BytecodeError, match="only in a coroutine"):
        fg.wrap(lambda: (yield), Source("await x"))


def test_an_isolated_text_sees_no_name_of_the_program():
    log = []
    text = Source.isolated("n = len('ab'); g = [str(n) for _ in 'a']; log.append((n, g))", log=log)
    space = at_marks("""
len = str = g = None
MARK
def f(n, len):
    global g
    g = MARK
    return n
n = f(7, 0)""", lambda *_: text, __builtins__={})
    assert (log, space["n"], space["g"]) == ([(2, ["2"])] * 2, 7, None)
    assert repr(Source.isolated("len(a)", a=1)) == "Source.isolated('len(a)', a=1)"
    for text, message in [("typo(1)", "'typo' is not bound"), ("[typo for _ in ()]", "'typo'"),
                          ("pass\nglobal g", "line 2.*global")]:
        with pytest.raises(fg.BytecodeError, match=message):
            Source.isolated(text)


def test_isolated_code_can_be_saved_and_copied():
    code = fg.wrap(lambda: "abc", on_return=Source.isolated("v = [len(x) for x in [v]]",
                                                            v=fg.Wrapped.VALUE))
    for loaded in fg.from_text(
            fg.to_text(code)), code.replace(co_consts=copy.deepcopy(code.co_consts)):
        assert types.FunctionType(loaded, {"len": None, "__builtins__": builtins})() == [3]
    module = fg.rewrite(compile("", "m", "exec"),
                        lambda unit: unit.insert_at_entry(Source.isolated("len(1)")))
    pytest.raises(TypeError, exec, fg.from_pyc(fg.to_pyc(module)), {})


@pytest.mark.parametrize("last", ["return", "yield"])
def test_a_call_variable_is_shared_by_texts_and_lasts_for_the_call(last):
    class Trail(list):
        pass

    def edit(unit):
        names = dict(trail=trail, other=other, Trail=Trail, log=log, ref=weakref.ref)
        with pytest.raises(fg.BytecodeError):
            unit.insert_at_entry(Source("fresh = 1; fixed = 1", fresh=fg.CallVariable(), fixed=1))
        unit.insert_at_entry(
            Source.isolated("assert trail is other is None; trail = Trail()", **names))
        for start in unit.line_starts():
            unit.insert_before(start,
                               Source.isolated("trail.append(n); other = n", n=start.line, **names))
        division = find(unit, "binary", "/")
        unit.protect(division, division, Source("trail.append('error')", **names))
        unit.wrap(Source("state = 's'", state=fg.Wrapped.STATE), Source.isolated(
            "log.append((list(trail), other, state, ref(trail)))", state=fg.Wrapped.STATE, **names))

    trail, other, log = fg.CallVariable(), fg.CallVariable(), []
    function = defined(f"def f(n):\n if n: list(f(0))\n try: 1 / n\n except Exception: pass\n"
                       f" {last} sorted(locals())")
    function.__code__ = fg.rewrite(function, edit)
    assert list(function(1)) in (["n"], [["n"]])
    gc.collect()
    assert [(*each[:3], each[3]()) for each in log] == [([2, 3, "error", 4, 5], 5, "s", None),
                                                        ([2, 3, 5], 5, "s", None)]


def test_there_is_a_limit_to_call_variables():
    unit = fg.Unit(lambda: 1)
    for _ in range(127):
        unit.insert_at_entry(Source("v = 2", v=fg.CallVariable()))
    with pytest.raises(fg.BytecodeError, match="127"):
        unit.insert_at_entry(Source("v = 2", v=fg.CallVariable()))
    assert eval(unit.to_code()) == 1


def test_a_list_of_values_is_read_and_assigned():
    def edit(unit):
        call, unpack = find(unit, "call"), find(unit, "unpack")
        unit.insert_before(
            call,
            Source("log.append((args, mixed)); args = args[::-1]", log=log, args=call.inputs[1:],
                   mixed=["x", call.inputs[1], fg.Import("sys")]))
        unit.replace(
            unpack,
            Source("out = [-x for x in pair]", out=list(unpack.outputs), pair=unpack.inputs[0]))
        with pytest.raises(fg.BytecodeError,
                           match="'both' has an item 1 that is a value that is not"):
            unit.insert_before(call, Source("both", both=[call.inputs[0], call.outputs[0]]))

    function, log = defined("def f(a, b):\n q, r = divmod(a, b)\n return q, r"), []
    function.__code__ = fg.rewrite(function, edit)
    assert (function(3, 7), log) == ((-2, -1), [((3, 7), ["x", 3, sys])])


@pytest.mark.parametrize("new, raised", [("KeyError(1)", KeyError), ("KeyError", KeyError),
                                         ("5", TypeError)])
@pytest.mark.parametrize("how", [
    lambda unit, text: unit.wrap(on_exception=text), lambda unit, text: unit.protect_body(text),
    lambda unit, text: unit.protect(find(unit, "binary"), find(unit, "binary"), text),
    lambda unit, text: unit.insert_on_edge(find(unit, "binary"), "exception", text)])
def test_the_exception_can_be_replaced(how, new, raised):
    function = defined("def f(a):\n try: 1 / a\n finally: pass")
    text = Source(f"try: error = {new}\nexcept Exception: assert False", error=fg.Wrapped.VALUE)
    function.__code__ = fg.rewrite(function, lambda unit: how(unit, text))
    pytest.raises(raised, function, 0)
    assert sys.exception() is None and fg.verify(function, strict=True) == []


def test_a_replacement_that_always_leaves_needs_no_output():
    for text, check in [("return 7", lambda f: f(1) == 7),
                        ("raise OSError", lambda f: pytest.raises(OSError, f, 1))]:
        function = defined("def f(a): return [a, -a]")
        function.__code__ = fg.rewrite(function,
                                       lambda unit: unit.replace(find(unit, "unary"), Source(text)))
        assert check(function)


def test_temporaries_of_two_rewrites_do_not_meet_or_stay():
    def first(unit):
        op = find(unit, "unary")
        unit.replace(
            op, Source("t = r = -a; len(locals()); r = t + r", r=op.outputs[0], a=op.inputs[0]))

    def second(unit):
        for op in unit.operations():
            if op.kind == "call":
                unit.replace(
                    op, Source("t = r = f(*a)", r=op.outputs[0], f=op.inputs[0], a=op.inputs[1:]))

    exec(fg.rewrite(fg.rewrite(compile("x = 1; x = -x", "m", "exec"), first), second), space := {})
    assert (space["x"], space.keys()) == (-2, {"x", "__builtins__"})


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_annotations_read_the_same_in_every_format():
    from annotationlib import Format, call_evaluate_function, get_annotations

    def edit(unit):
        unit.wrap(Source("if len(errors) or BROKEN: raise SystemExit", errors=[]),
                  Source("log.append(1)", log=log))
        for op in unit.operations():
            if op.kind in ("load_item", "load_attr", "call", "binary",
                           "load_local") and not op.is_synthetic:
                unit.insert_after(
                    op,
                    Source.isolated("if (v is log) or log and 0 < 0: 1 / 0", v=op.outputs[0],
                                    log=log))
            if op.kind == "load_attr" and unit.role == "annotations":
                unit.replace(op, Source("r = None if isinstance(a, float) else getattr(a, n)",
                                        r=op.outputs[0], a=op.inputs[0], n=op.value))

    def read(code):
        exec(code, space := {"BROKEN": False})
        return [
            re.sub('0x\\w+', '', repr(get_annotations(space[name], format=each))) for name in "fC"
            for each in (Format.STRING, Format.FORWARDREF)
        ] + [
            call_evaluate_function(space["T"].evaluate_value, Format.STRING),
            get_annotations(space["g"])
        ]

    log = []
    code = compile(
        "def f(a: list[int] | None, b: later.name, c: 'a'.upper()): pass\n"
        "def g(a: int.real): pass\nclass C:\n x: dict[str, later.f(1)]\ntype T = later.x[int]", "m",
        "exec")
    assert read(fg.rewrite(code, edit)) == read(code) and log


@pytest.mark.parametrize("display",
                         ["[x for x in a]", "{x for x in a}", "{x: 1 for x in a}", "[*a, 3]"])
def test_a_collection_can_be_replaced_once_it_is_finished(display):
    def edit(unit):
        for op in unit.operations():
            if op.kind == "return":
                unit.insert_before(op, Source("v = sorted(v)[:1]", v=op.inputs[0]))
            elif op.kind in ("append", "extend"):
                with pytest.raises(fg.BytecodeError, match="cannot be assigned that"):
                    unit.insert_before(op, Source("v = f()", v=op.inputs[0]))
            elif op.kind == "call":
                unit.insert_before(op, Source("args = args[::-1]", args=op.inputs[1:]))

    function = defined(f"def f(a):\n int()\n return {display}")
    function.__code__ = fg.rewrite(function, edit)
    assert function([2, 1]) == [1] and fg.verify(function, strict=True) == []
