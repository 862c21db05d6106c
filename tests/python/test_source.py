"""New code as Python. No test here asks for the version."""
import contextlib
import os
import pickle
import sys

import pytest

import flowgraph_bytecode as fg
from flowgraph_bytecode import Instr, Source
from support import defined, find, python


def edited(source, edit, **names):
    function = defined(source, **names)
    function.__code__ = fg.rewrite(function, edit, nested=False)
    assert fg.verify(function, strict=True) == []
    return function


def before(kind, text, value=None, **bindings):
    def edit(unit):
        op = find(unit, kind, value)
        unit.insert_before(op, Source(text, **dict(zip("uvw", op.inputs)), **bindings))

    return edit


def after(kind, text):
    def edit(unit):
        op = find(unit, kind)
        unit.insert_after(op, Source(text, out=op.outputs[0]))

    return edit


def test_values_are_read_and_replaced():
    assert edited("def f(a, b): return a - b", before("binary", "u, v = v, u"))(1, 3) == 2
    assert edited("def f(): return 7", before("return", "u += 1"))() == 8
    assert edited("def f(a): return a.upper()", before("call", "u = u.__self__.lower"))("A") == "a"
    assert edited("def f(a): return a.upper()", after("load_attr", "out = out().lower"))("A") == "a"
    assert edited("def f(a, b): return 0 < a < b", before("compare", "v = 5"))(9, 6) is True


def test_a_branch_takes_any_object_that_is_put_in():
    source = "def f(a, b):\n if a == b: return 'yes'\n return 'no'"
    assert edited(source, after("compare", "out = [1]"))(1, 2) == "yes"
    assert edited(source, before("branch", "u = ''"))(1, 1) == "no"
    assert edited("def f(a): return not a < 1", after("compare", "out = []"))(0) is True
    odd, seen = type("Odd", (), {"__eq__": lambda *_: "truthy"})(), []
    assert edited(source, before("branch", "log(u)", log=seen.append))(odd, 1) == "yes"
    assert seen == ["truthy"]


def test_an_operation_is_replaced():
    def edit(unit):
        call = find(unit, "call")
        unit.replace(call, Source("out = f(x + 1), 'new'", f=call.inputs[0], x=call.inputs[1],
                                  out=call.outputs[0]))
        unit.insert_before(call, Source("x *= 2", x=call.inputs[1]))
        for name in "ab":
            load = find(unit, "load_local", name)
            unit.replace(load, Source(f"out = {name} * 2", out=load.outputs[0]))

    assert edited("def f(a, b): return [1, a.count(b)]", edit)([5], 1) == [1, (2, "new")]


def test_names_are_bindings_then_variables_then_globals():
    source = """
def f(local, cell, shadowed):
    global counter
    counter = 0
    def inner(): return cell, free
    free = 3
    return len([]), local, inner(), locals().keys()"""
    text = "local += shadowed; cell = len(known); temporary = counter = 5; free += temporary"
    function = edited(source, before("call", text, shadowed=10), known="ab")
    assert function(1, 2, 0) == (0, 11, (2, 8), {"local", "cell", "shadowed", "inner", "free"})
    assert function.__globals__["counter"] == 5 and "temporary" not in function.__globals__


def test_names_in_a_class_a_module_and_a_comprehension():
    def edit(unit):
        for op in unit.operations():
            if op.kind == "binary":
                unit.insert_before(op, Source("t = x; log.append((t, y))", log=log))

    log, names = [], {}
    exec(fg.rewrite(compile("""
x, y = "global", 0
y + 1
def f(y):
    class C:
        x = "class"
        y + 1
    [y + 1 for x in "c"]
    y + 1
f(2)""", "module", "exec"), edit), names)
    assert log == [("global", 0), ("class", 2), ("c", 2), ("global", 2)]
    assert names.keys() == {"__builtins__", "x", "y", "f"}


def test_a_temporary_is_gone_after_an_exception_too():
    function = edited("def f(a):\n try: a + 1\n except KeyError: return list(locals())",
                      before("binary", "if not a: t\nt = 1\nraise KeyError"))
    assert function(1) == ["a"]
    with pytest.raises(UnboundLocalError):
        function(0)


@pytest.mark.parametrize("text", [
    "t = a; del t; log(t)", "t = a; del t; del t", "if a: t = 1\nlog(t)", "t += 1",
    "for t in range(a): log(t)\nlog(t)", "t = u = a\nwhile t: t -= 1; u += 2\nlog((t, u))",
    "try: t = 1 / a\nexcept ZeroDivisionError as t: log(type(t))\nlog(t)",
    "try:\n t = 1 / a\nfinally:\n log(t)", "t, u = u, t = a, 5\nlog((t, u))"])
@pytest.mark.parametrize("a", [0, 2])
def test_a_temporary_is_bound_when_a_local_would_be(text, a):
    def outcome(function):
        try:
            function(a, (log := []).append)
        except UnboundLocalError:
            log.append("unbound")
        return log

    written = defined("def f(a, log):\n " + text.replace("\n", "\n "))
    spliced = edited("def f(a, log): a + 1", before("binary", text))
    assert outcome(spliced) == outcome(written)


def test_statements_of_every_sort():
    function = edited("def f(a): return 100 + a", before("binary", """
        # It may be indented.
        import math
        for n in range(9):
            try:
                with suppress(KeyError):
                    {}[n]
                match n:
                    case 0: 1 / 0
                    case 3: break
                while v % 7: v += math.floor(1.5)
            except ZeroDivisionError as error:
                assert sys.exception() is error, f"{error!r}"
            finally:
                u += 100
        """, suppress=contextlib.suppress, sys=sys))
    assert function(1) == 507


def test_return_leaves_loops_handlers_and_with_blocks():
    log = []
    manager = contextlib.ExitStack()
    manager.callback(log.append, "exit")
    function = edited("""
def f(a):
    with manager:
        for b in a:
            try: raise KeyError
            except KeyError: str(a).count(str(b), b + 1)""", before("binary", "if u: return [u]"),
                      manager=manager)
    assert (function([0, 4, 5]), log, sys.exception()) == ([4], ["exit"], None)


def test_a_source_goes_wherever_instructions_go():
    def edit(unit):
        skip = fg.Label()
        unit.insert_at_entry([Instr("LOAD_CONST", 0), say("entry"), Instr("POP_TOP")])
        for start in unit.line_starts():
            unit.insert_before(start, say(start.line))
        unit.insert_on_edge(find(unit, "next"), "taken", say("exhausted"))
        unit.insert_on_edge(find(unit, "return"), "return", Source("v = -v", v=fg.Wrapped.VALUE))
        division = find(unit, "binary")
        unit.protect(division, division, Source(
            "if b is None: return 'caught'\nlog.append(type(e))", log=log, e=fg.Wrapped.VALUE))
        unit.protect_body([Instr("POP_TOP"), Instr("JUMP_FORWARD", skip)])
        unit.append([skip, Source("return 'appended'")])

    def say(what):
        return Source("log.append(what)", log=log, what=what)

    log = []
    function = edited("def f(a):\n for b in a:\n  1 / b\n return 5", edit)
    assert (function([1]), log) == (-5, ["entry", 2, 3, 2, "exhausted", 4])
    assert (function([None]), function([0]), log[-1]) == ("caught", "appended", ZeroDivisionError)


@pytest.mark.parametrize("bound", [[], {}, (1, []), "".join("ab"), 10**30, len, find.__code__,
                                   type("Odd", (), {"__hash__": lambda self: 1 / 0})()])
def test_a_bound_object_keeps_its_identity_and_the_code_its_hash(bound):
    function = edited("def f(): return 0", before("return", "u = it", it=bound))
    assert function() is bound and {function.__code__} and len(fg.walk(function)) == 1


@pytest.mark.parametrize("source, text, message", [
    ("def f(a): a + 1", "x = 1\ny = (", "line 2, column 5"),
    ("def f(a): a + 1", "\n  pass\n  def x(): 1", "line 3, column 3.*def"),
    ("def f(a): a + 1", "yield", "line 1, column 1.*yield"),
    ("def f(a): a + 1", "[(yield) for x in a]", "line 1.*comprehension"),
    ("def f(a): a + 1", "break", "line 1, column 1.*outside"),
    ("def f(a): a + 1", "from os import *", "line 1"),
    ("def f(a): a + 1", "pass; fixed = 1", "column 7.*'fixed' is bound to a constant"),
    ("def f(a): a + 1", "del u", "'u' is bound"),
    ("def f(a): a + 1", "state", "no part of one"),
    ("def f(a):\n try: a + 1\n finally: a()", "return", "finally"),
    ("async def f(a):\n async with a: a + 1", "return", "async with"),
    ("async def f(a): yield a + 1", "return 1", "async generator")])
def test_what_it_cannot_hold_is_refused_at_the_call(source, text, message):
    unit = fg.Unit(defined(source))
    with pytest.raises(fg.BytecodeError, match=message):
        before("binary", text, fixed=1, state=fg.Wrapped.STATE)(unit)
    assert unit.to_code() == unit.code


def test_a_value_must_be_there():
    unit = fg.Unit(lambda a, b: a + b if a else 0)
    op = find(unit, "binary")
    for message, edit in {
        "not on the stack": lambda: unit.insert_after(op, Source("a", a=op.inputs[0])),
        "must assign each": lambda: unit.replace(op, Source("pass")),
        "cannot be replaced": lambda: unit.replace(find(unit, "branch"), Source("pass")),
        "another unit": lambda: fg.Unit(unit.code).insert_at_entry(Source("a", a=op.inputs[0])),
        "no import path": lambda: fg.Import("os:")
    }.items():
        with pytest.raises(fg.BytecodeError, match=message):
            edit()
    assert unit.to_code() == unit.code


def test_code_that_is_bound_by_import_paths_is_imported_from_its_pyc_file(tmp_path):
    from importlib.util import cache_from_source

    (path := tmp_path / "it.py").write_text("print('a' + 'b'.upper())")
    code = fg.rewrite(fg.load(path), before("binary", "u = join(u, '')",
                                            join=fg.Import("os.path:join")))
    cached = tmp_path / "__pycache__" / os.path.basename(cache_from_source(path))
    cached.parent.mkdir()
    fg.save(code, cached, source=path)
    assert python("-E", "-c", "import it", cwd=tmp_path).stdout == "a/B\n"
    path.write_text("print('changed')")
    assert python("-E", "-c", "import it", cwd=tmp_path).stdout == "changed\n"
    with pytest.raises(fg.BytecodeError, match="Import"):
        fg.to_pyc(fg.hook_lines(code, print))


def test_records_that_an_earlier_release_pickled_still_load():
    old = b"cflowgraph_bytecode.unit\nBranch\n(I1\nI01\nI2\nI3\ntR."
    assert pickle.loads(old) == fg.Branch(1, True, 2, 3)


def test_a_wrappers_state_shows_no_line_to_a_tracer():
    def body(x):
        return x

    def on_event(frame, event, _):
        lines.extend([frame.f_lineno - body.__code__.co_firstlineno] * (event == "line"))
        return on_event

    body.__code__ = fg.rewrite(
        body, lambda unit: unit.wrap(fg.Source("state = 1", state=fg.Wrapped.STATE)))
    lines, before = [], sys.gettrace()
    sys.settrace(on_event)
    body(0)
    sys.settrace(before)
    assert lines == [1]


def test_a_copy_of_a_jump_in_a_text_leads_where_that_does():
    def edit(unit):
        unit.insert_before(find(unit, "return"),
                           Source("assert not log\nif log.append(1): 1 / 0", log=log))
        for instruction in unit:
            unit.replace(instruction, [instruction])

    log = []
    assert (edited("def f(a): return a", edit)(2), log) == (2, [1])
