"""Code that really crashes some interpreter: each case must be reported, and is run to show why."""
import dis
import marshal
import os
import sys
import types

import pytest

import flowgraph_bytecode as fg
from flowgraph_bytecode import Instr, Unit
from support import PROJECT, defined, find, first, python

sys.path.append(str(PROJECT / "tests/parity"))
import slips  # noqa: E402

VERSION = sys.version_info[:2]
USES_JIT = os.environ.get("PYTHON_JIT") == "1"
READS_LOCALS = """
def tracer(frame, event, value):
    frame.f_trace_opcodes = True
    frame.f_locals
    return tracer
sys.settrace(tracer)
"""


def on(*minors):
    return pytest.mark.skipif(VERSION[1] not in minors, reason="this version does not crash on it")


def codes_of(code):
    return {problem.code for problem in fg.verify(code, strict=True)}


def assert_crashes(code, use):
    """`use` is source that finds a function of the code as `f`."""
    setup = (f"import marshal, sys, types\ncode = marshal.loads({marshal.dumps(code)!r})\n"
             "f = types.FunctionType(code, {}, closure=tuple(types.CellType([1]) "
             "for _ in code.co_freevars))\n")
    result = python("-", input=setup + use, status=None, env=os.environ | {"PYTHONMALLOC": "debug"})
    assert result.returncode < 0, result.stderr


def inner_code(source):
    return fg.walk(defined(source))[-1]


@pytest.mark.parametrize("tail", [b"\xef\x00" * 2000, b"\xff" * 2000])
def test_a_line_table_that_is_longer_than_the_code(tail):
    code = (lambda: 1).__code__
    code = code.replace(co_linetable=code.co_linetable + tail)
    assert codes_of(code) == {"line-table"}
    if VERSION == (3, 11):
        assert_crashes(code, READS_LOCALS + "f(); sys.settrace(None); del f, code")


@on(13, 14)
def test_a_needless_extended_arg_on_a_loop():
    body = slips.Body(defined("def f(rows):\n for row in rows:\n  for x in row: pass").__code__)
    loops = [index for index, row in enumerate(body.rows) if row[0] == "FOR_ITER"]
    others = [index for index, row in enumerate(body.rows) if row[0] == "STORE_FAST"]
    assert codes_of(body.encode(body.rows, [], others)) == set()
    code = body.encode(body.rows, [], loops)
    assert codes_of(code) == {"odd-operand"}
    unit = Unit(code)
    unit.insert_at_entry([Instr("NOP")])
    assert codes_of(unit.to_code()) == set()
    if USES_JIT and VERSION == (3, 13):
        assert_crashes(code, "for _ in range(20): f([list(range(10000))] * 3)")


@on(11, 12)
def test_a_jump_past_keyword_names():
    unit = Unit(defined("def f(first, by_name, second):\n first(obj='abc')\n return second()"))
    call = next(each for each in unit if each.name in ("PRECALL", "CALL"))
    unit.insert_before(first(unit, "KW_NAMES"),
                       [Instr("LOAD_FAST", "by_name"), Instr("POP_JUMP_IF_FALSE", call)])
    with pytest.raises(fg.VerifyError, match="past the KW_NAMES"):
        unit.to_code(strict=False)


@on(11, 12)
def test_a_name_that_two_variables_share():
    code = inner_code("def f(a): return (x for y in a for x in y)")
    assert codes_of(code.replace(co_varnames=(".0", "x", "x"))) == set()
    code = inner_code("def f(a, b): return (b for _ in a)").replace(co_freevars=(".0",))
    assert codes_of(code) == {"unproved-kind"}
    assert_crashes(code, READS_LOCALS + "list(f(iter([1])))")


@on(11, 12)
def test_a_generator_that_is_made_before_it_has_its_cells():
    body = slips.Body(inner_code("def f(a):\n def g(): yield a"))
    copy, make, drop, *rest = body.rows
    code = body.encode([make, drop, copy, *rest], [])
    assert codes_of(code) == {"prefix"}
    assert_crashes(code, "f().gi_frame.f_locals")


@on(12)
def test_functions_of_one_code_with_and_without_defaults():
    code = defined("def f():\n def one(): return lambda a, b=2: a\n"
                   " def two(): return lambda a, b: a\n return one(), two()").__code__
    one, two = (each for each in code.co_consts if isinstance(each, types.CodeType))
    shared = fg.walk(one)[-1]
    code = slips.with_replaced(code, next(path for path, each in slips.nested(code)
                                          if each is fg.walk(two)[-1]), shared)
    assert codes_of(code) == {"odd-operand"}
    with pytest.raises(fg.VerifyError, match="defaults"):
        fg.from_pyc(fg.to_pyc(code), strict=True)
    assert_crashes(code, "one, two = f()\nfor each in [one] * 100 + [two]: each(1)")


class Manager:
    def __enter__(self):
        pass

    def __exit__(self, *error):
        self.error = error
        return True


def test_an_exception_for_exit_that_was_never_raised():
    function, other = defined("def f(manager):\n with manager: 1 / 0"), ValueError()
    unit = Unit(function)
    op = next(op for op in unit.operations() if op.kind == "exit" and op.inputs)
    unit.insert_before(op, fg.Source("error = other", error=op.inputs[0], other=other))
    if VERSION == (3, 11):
        with pytest.raises(fg.VerifyError, match="never have been raised"):
            unit.to_code()
        return
    function.__code__ = unit.to_code(strict=True)
    function(manager := Manager())
    assert manager.error == (ValueError, other, None)


def test_such_an_exception_may_pass_through_a_handler_first():
    function = defined("def f(manager):\n with manager:\n  try: 1 / 0\n  except KeyError: pass")
    unit, other = Unit(function), ValueError()
    op = find(unit, "catch")
    unit.insert_before(op, fg.Source("error = other", error=op.inputs[0], other=other))
    function.__code__ = unit.to_code(strict=True)
    function(manager := Manager())
    assert manager.error[1] is other


@on(11)
def test_the_group_that_except_star_makes_was_never_raised():
    unit, matches = Unit(defined("def f(manager):\n with manager: 1 / 0")), fg.Label()
    unit.insert_before(first(unit, "WITH_EXCEPT_START"), [
        Instr("LOAD_GLOBAL", "Exception"), Instr("CHECK_EG_MATCH"), Instr("SWAP", 2),
        Instr("POP_TOP"), Instr("COPY", 1), Instr("POP_JUMP_IF_NOT_NONE", matches),
        Instr("RAISE_VARARGS", 0), matches])
    code = unit.to_code(strict=False)
    assert codes_of(code) == {"odd-kind"}
    assert_crashes(code, "import contextlib; f(contextlib.nullcontext())")


def test_a_new_handler_gets_its_exceptions_in_compiled_loops():
    """The JIT of 3.13 looks for the handler of the instruction before."""
    function = defined("def f(items):\n for item in items: -item")
    unit = Unit(function)
    op = find(unit, "unary")
    unit.protect(op, op, fg.Source("return 'caught'"))
    function.__code__ = unit.to_code(strict=True)
    assert function([1] * 20_000 + [None]) == "caught"
    if USES_JIT:
        assert dis.opmap["ENTER_EXECUTOR"] in function.__code__._co_code_adaptive[::2]


def test_a_swap_of_the_top_with_itself():
    unit = Unit(defined("def f(items):\n for item in items: [repr(item), 1]"))
    unit.insert_before(first(unit, "BUILD_LIST"), [Instr("SWAP", 1)])
    if VERSION != (3, 15):
        assert codes_of(unit.to_code()) == {"odd-operand"}
        return
    with pytest.raises(fg.VerifyError, match="swaps the top with itself"):
        unit.to_code()
    if USES_JIT:
        assert_crashes(unit.to_code(strict=False), "f([n / 2 for n in range(20_000)])")


def test_the_flag_that_makes_traced_code_hang():
    code = (lambda: 1).__code__
    assert codes_of(code.replace(co_flags=code.co_flags | 0x2000000)) == {"odd-flags"}


@pytest.mark.parametrize("item, is_reported", [("node.super", False), ("super()", True)])
def test_a_comprehension_that_hides_the_cell_of_the_first_parameter(item, is_reported):
    code = defined(f"def f(node, all):\n lambda: node\n return [{item} for node in all]")
    assert codes_of(code) == ({"odd-kind"} if is_reported and VERSION > (3, 11) else set())


@on(13)
def test_an_edit_is_not_blamed_for_a_fault_of_the_compiler():
    function = defined("def f(x):\n class C:\n  y = [lambda: x for x in (1, 2)]\n  z = x")
    assert codes_of(function) == {"no-cell"}
    with pytest.raises(fg.VerifyError, match="before any edit"):
        fg.hook_lines(function, print)
    assert_crashes(function.__code__, "f(7)")
