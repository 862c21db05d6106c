import ctypes
import dis
import marshal
import re
import sys

import pytest

import flowgraph_bytecode as fg
from support import IS_FROM_CONDA, LIBRARY

FIELDS = ("co_name co_qualname co_filename co_firstlineno co_flags co_argcount co_posonlyargcount "
          "co_kwonlyargcount co_nlocals co_stacksize co_code co_linetable co_exceptiontable "
          "co_names co_varnames co_cellvars co_freevars").split()
KINDS_OFFSET = object.__basicsize__ + 88  # the header is longer without the GIL


def slot_kinds(code):
    """No attribute shows co_localspluskinds."""
    return ctypes.py_object.from_address(id(code) + KINDS_OFFSET).value


def fields_of(code):
    return ([getattr(code, field) for field in FIELDS], [id(each) for each in code.co_consts],
            slot_kinds(code))


def check_round_trip(code):
    unit = fg.Unit.from_code(code)
    expected = fields_of(code)
    assert fields_of(unit.to_code(strict=True)) == expected
    # An edit that cancels out makes it lay out everything afresh.
    unit.erase(unit.insert_at_entry([fg.Instr("NOP")])[0])
    edited = unit.to_code()
    # The stack size is then worked out too, and CPython's counts handlers that cannot run.
    assert edited.co_stacksize <= code.co_stacksize
    expected[0][FIELDS.index("co_stacksize")] = edited.co_stacksize
    assert fields_of(edited) == expected


@pytest.mark.filterwarnings("ignore")
def test_the_standard_library_comes_back_identical():
    count = 0
    for path in LIBRARY.rglob("*.py"):
        if "site-packages" in path.parts:
            continue
        try:
            module = compile(path.read_bytes(), str(path), "exec")
        except SyntaxError:
            assert re.search("bad|2to3", str(path.relative_to(LIBRARY)))
            continue
        for code in fg.walk(module):
            check_round_trip(code)
            count += 1
    assert count > (15_000 if IS_FROM_CONDA else 70_000)


def test_the_kinds_of_slots_survive():
    code = compile("def f(a, /, b, *c, d, **e): return [x for x in a]", "f", "exec").co_consts[0]
    if sys.version_info >= (3, 14):
        assert slot_kinds(code) == bytes([0x22, 0x26, 0x24, 0x2a, 0x2c, 0x20])
    else:
        assert slot_kinds(code) == bytes([0x20] * code.co_nlocals)
    assert marshal.dumps(fg.Unit.from_code(code).to_code(), 2) == marshal.dumps(code, 2)


def test_code_that_is_specialised_or_monitored():
    def total(count):
        return sum([number * 2 for number in range(count)])

    code = total.__code__
    before = fields_of(code)
    total(10_000)
    [total(0) for _ in range(100)]
    assert code._co_code_adaptive != code.co_code
    check_round_trip(code)
    if not hasattr(sys, "monitoring"):
        return
    events = sys.monitoring.events
    sys.monitoring.use_tool_id(3, "test")
    try:
        sys.monitoring.set_local_events(3, code, events.LINE | events.INSTRUCTION | events.CALL
                                        | events.PY_START)
        total(10)
        assert code._co_code_adaptive[0] != dis.opmap["RESUME"]
        check_round_trip(code)
        assert fields_of(fg.Unit.from_code(code).to_code()) == before
    finally:
        sys.monitoring.free_tool_id(3)


def test_instructions_read_as_dis_reads_them():
    for code in fg.walk(fg.load(LIBRARY / "argparse.py")):
        theirs = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
        unit = fg.Unit.from_code(code)
        assert [(i.name, i.positions) for i in unit] == [(i.opname, i.positions) for i in theirs]
        for ours, their in zip(unit, theirs):
            if their.opcode in dis.hasconst + dis.hasname + dis.haslocal + dis.hasfree:
                assert their.argval in (ours.value, dis.UNKNOWN)
            assert ours.name in repr(ours)
