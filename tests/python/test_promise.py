"""Code that could crash is not made, and code that cannot is."""
import dis
import importlib.util
import marshal
import sys

import pytest

import flowgraph_bytecode as fg
from flowgraph_bytecode import Instr, Label, Unit
from support import defined, find, first, function, python

RETURN = Instr("RETURN_VALUE")


def guarded(source, kind, *handler, **options):
    unit = Unit(defined(source))
    op = find(unit, kind)
    unit.protect(op, op, handler, **options)
    return unit


@pytest.mark.parametrize("source, kind", [("def f(a): return f'{a}'", "format"),
                                          ("def f(a):\n for b in a: pass", "iterate")])
def test_a_handler_does_not_keep_what_has_been_consumed(source, kind):
    hostile = type("Hostile", (), {"__format__": lambda *_: 1 / 0, "__iter__": lambda _: 1 / 0})
    code = guarded(source, kind, RETURN).to_code(True)
    assert type(function(code)(hostile())) is ZeroDivisionError
    with pytest.raises(fg.VerifyError, match="leaves only 0"):
        guarded(source, kind, RETURN, depth=1).to_code(False)


def test_the_default_refuses_each_warning_that_can_crash():
    unit = guarded("def f(a): return 1 / a", "binary", Instr("PUSH_EXC_INFO"), Instr("POP_TOP"),
                   Instr("LOAD_FAST", "a"), Instr("POP_EXCEPT"), RETURN)
    with pytest.raises(fg.VerifyError, match="POP_EXCEPT"):
        unit.to_code()
    unit = Unit(defined("def f(a):\n try: raise a\n except* KeyError: pass"))
    unit.insert_after(first(unit, "BUILD_LIST"), [Instr("LOAD_CONST", 1), Instr("LIST_APPEND", 1)])
    with pytest.raises(fg.VerifyError):
        unit.to_code()


def test_a_new_danger_cannot_hide_behind_an_old_one():
    unit = Unit(lambda a: a)
    append = [Instr("LOAD_FAST", "a"), Instr("COPY", 1), Instr("LIST_APPEND", 1), Instr("POP_TOP")]
    unit.insert_at_entry(append)
    unit = Unit(unit.to_code(strict=False))
    unit.insert_at_entry([Instr("NOP")])
    unit.to_code()
    unit.replace(first(unit, "LIST_APPEND"), [Instr("SET_ADD", 1)])
    with pytest.raises(fg.VerifyError, match="SET_ADD"):
        unit.to_code()


def test_sound_code_is_taken():
    has, unit = Label(), Unit(lambda: 0)
    unit.insert_at_entry([
        Instr("LOAD_CONST", None), Instr("COPY", 1), Instr("POP_JUMP_IF_NOT_NONE", has),
        Instr("POP_TOP"), Instr("BUILD_LIST", 0), has, Instr("LOAD_CONST", 1),
        Instr("LIST_APPEND", 1), Instr("POP_TOP")])
    assert function(unit.to_code(strict=True))() == 0
    unit = guarded("def f(): 1 / 0", "binary", Instr("POP_TOP"), Instr("LOAD_CONST", KeyError()),
                   Instr("RERAISE", 0))
    pytest.raises(KeyError, function(unit.to_code(strict=True)))


def test_replacing_each_instruction_by_itself_changes_nothing():
    for code in fg.walk(fg.load(dis.__file__)):
        unit = Unit(code)
        for instruction in unit:
            unit.replace(instruction, [instruction])
        assert unit.to_code() == code


def test_what_is_added_and_erased_is_not_kept():
    unit = Unit(lambda: 0)
    for added in unit.insert_at_entry([Instr("LOAD_CONST", print), Instr("LOAD_ATTR", "name"),
                                       Instr("STORE_FAST", "local")]):
        unit.erase(added)
    code = unit.to_code()
    assert (code.co_consts, code.co_names, code.co_varnames) == (unit.code.co_consts, (), ())


def test_the_edit_is_blamed_and_the_unit_still_prints():
    unit = Unit(defined("def f(a):\n with a as b:\n  c = b.read()\n return c"))
    unit.insert_before(find(unit, "load_attr"), [Instr("POP_TOP")])
    with pytest.raises(fg.VerifyError, match=r"inserted before .* \[POP_TOP\] leaves 1 value"):
        unit.to_code()
    assert [line.split()[1] for line in str(unit).splitlines() if "+#" in line] == ["POP_TOP"]
    unit = Unit(lambda: 0)
    unit.insert_at_entry([Instr("JUMP", Label("away"))])
    with pytest.raises(fg.VerifyError, match="label 'away' is not bound"):
        unit.to_code()


def test_new_code_that_can_raise_has_a_line():
    unit = Unit(defined("def f(a):\n try: a()\n except KeyError as b: a(b)\n finally: a()"))
    for instruction in unit:
        unit.insert_before(instruction, fg.Source("print()"))
    unit.protect_body(fg.Source("print()"))
    assert all(each.line for each in Unit(unit.to_code()) if each.name == "CALL")


def test_saved_files_can_be_loaded(tmp_path):
    def with_constant(constant):
        unit = Unit(lambda: 0)
        unit.insert_at_entry([Instr("LOAD_CONST", constant), Instr("POP_TOP")])
        return unit.to_code()

    (cyclic := []).append(cyclic)
    for path in tmp_path / "it.fg", tmp_path / "it.pyc":
        fg.save(with_constant([1, {2: {3}}]), path)
        for bad in with_constant(print), with_constant(cyclic):
            pytest.raises(fg.BytecodeError, fg.save, bad, path)
        assert fg.load(path).co_consts[-1] == [1, {2: {3}}]


def test_a_module_cannot_have_free_variables():
    closure = defined("def f(a): return lambda: a")(1).__code__
    with pytest.raises(fg.VerifyError, match="closure"):
        fg.from_pyc(importlib.util.MAGIC_NUMBER + bytes(12) + marshal.dumps(closure))
    assert fg.from_text(fg.to_text(closure)) == closure


FORGE = """
import dis, sys, flowgraph_bytecode as fg
code = (lambda a: a.real).__code__
raw = bytearray(code.co_code)
raw[next(i.offset for i in dis.get_instructions(code) if i.opname == sys.argv[1])] = (
    dis._all_opmap[sys.argv[2]])
print(fg.verify(code.replace(co_code=bytes(raw)))[0].code)"""


@pytest.mark.parametrize("old, new", [("LOAD_ATTR", "LOAD_ATTR_SLOT")] + [
    ("RESUME", "INSTRUMENTED_RESUME"), ("RETURN_VALUE", "INSTRUMENTED_RETURN_VALUE")
] * (sys.version_info >= (3, 12)))
def test_an_opcode_that_only_the_interpreter_may_write(old, new):
    assert python("-c", FORGE, old, new).stdout == "malformed\n"
