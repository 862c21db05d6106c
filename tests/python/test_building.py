import pytest

import flowgraph_bytecode as fg
from flowgraph_bytecode import Instr, Label, Try
from support import function, needs_optimizer

pytestmark = needs_optimizer


def test_the_result_is_that_of_cpython():
    negative = Label()
    code = fg.build([
        Instr("LOAD_FAST", "x"), Instr("TO_BOOL"), Instr("POP_JUMP_IF_FALSE", negative),
        Instr("LOAD_CONST", 300), Instr("LOAD_CONST", 4), Instr("BUILD_TUPLE", 2),
        Instr("RETURN_VALUE"),
        negative, Instr("LOAD_GLOBAL", "abs"), Instr("PUSH_NULL"), Instr("LOAD_FAST", "x"),
        Instr("CALL", 1), Instr("RETURN_VALUE")], args=["x"], strict=True)
    expected = (lambda x: (300, 4) if x else abs(x)).__code__
    assert (code.co_code, code.co_consts) == (expected.co_code, expected.co_consts)


def test_try_regions_cells_and_parameters():
    failed = Label()
    code = fg.build([
        Try([Instr("LOAD_DEREF", "a"), Instr("LOAD_FAST", "b"), Instr("BINARY_OP", "/")], failed),
        Instr("RETURN_VALUE"),
        failed, Instr("POP_TOP"), Instr("LOAD_FAST", "rest"), Instr("RETURN_VALUE")],
        "divide", posonly=["a"], kwonly=["b"], varargs="rest", doc="Divides.", strict=True)
    divide = function(code)
    assert (divide(6, b=3), divide(6, 7, b=0), divide.__doc__) == (2, (7,), "Divides.")


def test_a_generator_needs_no_version_test():
    code = fg.build([Instr("LOAD_CONST", 7), Instr("YIELD_VALUE", 0), Instr("RESUME", 1),
                     Instr("POP_TOP")], kind="generator", strict=True)
    assert list(function(code)()) == [7]


def test_a_live_object_is_not_folded():
    items = []
    code = fg.build([Instr("LOAD_CONST", items), Instr("TO_BOOL"), Instr("RETURN_VALUE")])
    assert function(code)() is False
    items.append(1)
    assert function(code)() is True


def test_mistakes_name_their_place():
    with pytest.raises(fg.BytecodeError, match=r"instruction 1 \(POP_TOP, line 4\).*underflow"):
        fg.build([Instr("POP_TOP", line=4), Instr("RAISE_VARARGS", 0)])
    with pytest.raises(fg.VerifyError, match="NULL"):
        fg.build([Instr("PUSH_NULL"), Instr("RETURN_VALUE")])
