"""build(): raw instructions. test_builder.py has the builder."""

import sys

import pytest

import flowgraph_bytecode as fg
from flowgraph_bytecode import Instr, Label, Try
from support import FROM_313, function

RETURN = Instr("RETURN_VALUE")


def test_the_result_is_that_of_cpython():
    negative = Label()
    code = fg.build([
        Instr("LOAD_FAST", "x"), Instr("POP_JUMP_IF_FALSE", negative),
        Instr("LOAD_CONST", 300), Instr("LOAD_CONST", 4), Instr("BUILD_TUPLE", 2), RETURN,
        negative, Instr("LOAD_FAST", "x"), Instr("UNARY_NEGATIVE"), RETURN],
        args=["x"], strict=True)
    expected = (lambda x: (300, 4) if x else -x).__code__
    assert (function(code)(1), function(code)(0)) == ((300, 4), 0)
    assert (300, 4) in code.co_consts
    if FROM_313:
        assert (code.co_code, code.co_consts) == (expected.co_code, expected.co_consts)


def test_try_regions_cells_and_parameters():
    failed = Label()
    code = fg.build([
        Try([Instr("LOAD_DEREF", "a"), Instr("LOAD_FAST", "b"), Instr("BINARY_OP", "/")], failed),
        RETURN, failed, Instr("POP_TOP"), Instr("LOAD_FAST", "rest"), RETURN],
        "divide", posonly=["a"], kwonly=["b"], varargs="rest", doc="Divides.", strict=True)
    divide = function(code)
    assert (divide(6, b=3), divide(6, 7, b=0), divide.__doc__) == (2, (7,), "Divides.")


def test_a_generator_gets_its_start_and_end():
    suspend = Instr("YIELD_VALUE", 0) if sys.version_info >= (3, 12) else Instr("YIELD_VALUE")
    code = fg.build([Instr("LOAD_CONST", 7), suspend, Instr("RESUME", 1), Instr("POP_TOP")],
                    kind="generator", strict=True)
    assert list(function(code)()) == [7]


def test_a_live_object_is_not_folded():
    items = []
    code = fg.build([Instr("LOAD_CONST", items), Instr("UNARY_NOT"), RETURN])
    assert function(code)() is True
    items.append(1)
    assert function(code)() is False


@pytest.mark.parametrize("branch", ["POP_JUMP_IF_FALSE", "POP_JUMP_IF_TRUE"])
def test_a_branch_gets_the_to_bool_that_it_lacks(branch):
    taken = Label()
    test = function(fg.build([Instr("LOAD_FAST", "x"), Instr(branch, taken),
                              Instr("LOAD_CONST", False), RETURN,
                              taken, Instr("LOAD_CONST", True), RETURN], args=["x"]))
    values = [0, 1, "", "text", None, [0]]
    assert [test(x) for x in values] == [bool(x) == branch.endswith("TRUE") for x in values]


@pytest.mark.skipif(not FROM_313, reason="before, locals() of a module has no hidden variables")
def test_a_hidden_local_is_seen_as_in_an_inlined_comprehension():
    def seen(**options):
        names = {"x": 5}
        exec(fg.build([
            Instr("LOAD_FAST_AND_CLEAR", "x"), Instr("LOAD_CONST", 7), Instr("STORE_FAST", "x"),
            Instr("LOAD_NAME", "eval"), Instr("PUSH_NULL"), Instr("LOAD_CONST", "x"),
            Instr("CALL", 1), Instr("STORE_NAME", "seen"), Instr("STORE_FAST_MAYBE_NULL", "x"),
            Instr("LOAD_CONST", None), RETURN], kind="module", strict=True, **options), names)
        return names["seen"]

    assert (seen(hidden=["x"]), seen()) == (7, 5)
    with pytest.raises(fg.BytecodeError, match="'y' is to be hidden, but is no local"):
        seen(hidden=["y"])


@pytest.mark.skipif(sys.version_info < (3, 14), reason="earlier code generators do not write it")
def test_the_placeholder_of_cpythons_code_generator_is_taken():
    code = fg.build([Instr("RESUME", 0), Instr("ANNOTATIONS_PLACEHOLDER"), Instr("LOAD_CONST", 3),
                     RETURN], kind="module")
    assert eval(code) == 3


def test_mistakes_name_the_callers_item():
    with pytest.raises(fg.BytecodeError, match=r"instruction 0 \(POP_TOP, line 4\).*underflow"):
        fg.build([Instr("POP_TOP", line=4), Instr("RAISE_VARARGS", 0)])
    with pytest.raises(fg.VerifyError, match="NULL"):
        fg.build([Instr("PUSH_NULL"), RETURN])
    wrong = [Instr("LOAD_CONST", 1), Instr("LOAD_CONST", 2), Instr("LIST_APPEND", 1), RETURN]
    with pytest.raises(fg.VerifyError, match=r"instruction 23 \(LIST_APPEND") as caught:
        fg.build([Label(), *[Instr("NOP")] * 20, *wrong])
    assert caught.value.problems[0].instruction == 23
    failed = Label()
    with pytest.raises(fg.VerifyError, match=r"instruction 1\.2 \(LIST_APPEND"):
        fg.build([Instr("NOP"), Try(wrong[:3], failed), RETURN, failed, RETURN])


def test_mistakes_name_the_callers_label():
    end = Label("loop_end")
    with pytest.raises(fg.BytecodeError, match=r"instruction 1 \(JUMP\).*loop_end.* is not bound"):
        fg.build([Instr("NOP"), Instr("JUMP", end)])
    with pytest.raises(fg.BytecodeError, match="loop_end.* is bound twice, as items 0 and 2"):
        fg.build([end, Instr("NOP"), end, Instr("JUMP", end)])
