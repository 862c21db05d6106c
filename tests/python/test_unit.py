import copy
import gc
import random
import sys
import threading
import types
import weakref

import pytest

import flowgraph_bytecode as fg
from flowgraph_bytecode import Instr, Label, Unit
from support import FROM_313, call, callable_pair, first, function, with_null_for_callable


def halve(number):
    if number % 2:
        return None
    return 100 // number


def test_a_call_before_every_instruction():
    calls = []
    unit = Unit.from_code(halve.__code__)
    old = list(unit)
    for instruction in old:
        unit.insert_before(instruction, call(lambda: calls.append(1)))
    assert function(unit.to_code(strict=True))(4) == 25
    assert len(calls) >= 9 and len(unit) == 5 * len(old)
    assert unit[-1] == old[-1] and (old[-1].name, old[-1].line) == ("RETURN_VALUE", 19)


@pytest.mark.parametrize("constant", [
    [], object(), (1, []), 10**30, float("nan"), "".join(["num", "ber"]), type("No", (), {
        "__bool__": lambda self: False, "__hash__": None})()])
def test_constants_keep_their_identity(constant):
    unit = Unit.from_code(lambda: 10**30)
    unit.insert_on_edge(unit[-1], "return", [Instr("POP_TOP"), Instr("LOAD_CONST", constant)])
    assert unit[-2].value is constant
    assert function(unit.to_code())() is constant
    assert function(fg.optimize(unit.to_code(), fixpoint=True))() is constant or constant == 10**30


def test_a_copy_of_any_instruction_can_replace_it():
    async def last(source):
        async for item in source:
            del item
        return "end"

    unit = Unit(last)
    for instruction in unit:
        if instruction.name.startswith(("RETURN_", "END_ASYNC_FOR")) and instruction != unit[0]:
            unit.replace(instruction, [instruction.copy()])
    assert unit.to_code(strict=True).co_code == last.__code__.co_code


def test_labels_may_be_used_again():
    skip, seen = Label(), []
    guarded = [Instr("LOAD_FAST", "number"), Instr("COPY", 1),
               *([Instr("TO_BOOL")] if FROM_313 else []),
               Instr("POP_JUMP_IF_FALSE", skip), *call(lambda: seen.append(1)),
               skip, Instr("POP_TOP")]
    unit = Unit.from_code(lambda number: number)
    added = unit.insert_at_entry(guarded)
    unit.insert_before(unit[-1], guarded)
    assert first(added, "POP_JUMP").value == added[-1]
    assert [function(unit.to_code(strict=True))(n) for n in (0, 7)] == [0, 7] and seen == [1, 1]


def test_replace_protect_and_append():
    unit = Unit.from_code(halve)
    division = [each for each in unit if each.name == "BINARY_OP"][-1]
    [added] = unit.replace(division, [Instr("BINARY_OP", "/")])
    assert division.is_erased and "(/)" in repr(added)
    failed = Label()
    unit.protect(added, added, [Instr("POP_TOP"), Instr("JUMP", failed)])
    unit.append([failed, Instr("LOAD_CONST", "undefined"), Instr("RETURN_VALUE")])
    assert [function(unit.to_code(strict=True))(n) for n in (8, 0)] == [12.5, "undefined"]


def test_edges_variables_and_superinstructions():
    unit = Unit.from_code(lambda a, b: a - b if a else None)
    pairs = [unit.split(each) for each in unit if isinstance(each.value, tuple)]
    assert [half.value for pair in pairs for half in pair] == ["a", "b"] * FROM_313
    unit.add_free_variable("outer")
    unit.add_cell("b")
    unit.insert_on_edge(first(unit, "POP_JUMP"), "not-taken",
                        [Instr("LOAD_DEREF", "outer"), Instr("STORE_DEREF", "b")])
    assert function(unit.to_code(strict=True), (types.CellType(2),))(9, 100) == 7


@pytest.mark.parametrize("code, cause", [
    ([*callable_pair(print)[::-1], Instr("CALL", 0), Instr("POP_TOP")], "NULL"),
    ([Instr("LOAD_CONST", print), Instr("MAKE_FUNCTION", None if FROM_313 else 0),
      Instr("POP_TOP")], "code object"),
    ([Instr("POP_TOP")], "underflow"),
    ([Instr("JUMP", Label())], "label"),
    ([Instr("LOAD_CONST", with_null_for_callable()), Instr("POP_TOP")], "NULL")])
def test_bad_code_is_not_made(code, cause):
    unit = Unit.from_code(halve)
    unit.insert_at_entry(code)
    with pytest.raises(fg.VerifyError, match=cause) as caught:
        unit.to_code()
    assert caught.value.problems[0].severity == "error"


def test_an_edit_may_not_leave_a_kind_unproved():
    def drain(items):
        for item in items:
            pass

    unit = Unit.from_code(drain)
    loop = first(unit, "FOR_ITER")
    swaps = [Instr("SWAP", 2)] * (sys.version_info >= (3, 15))
    unit.insert_after(first(unit, "GET_ITER"), [*swaps, Instr("STORE_GLOBAL", "kept"),
                                                Instr("LOAD_GLOBAL", "kept"), *swaps])
    with pytest.raises(fg.VerifyError, match=f"{loop.name}.*unproved-kind"):
        unit.to_code()
    accepted = unit.to_code(strict=False)
    assert function(accepted)(iter("ab")) is None
    assert fg.verify(fg.hook_lines(accepted, print)) == []


@pytest.mark.parametrize("error, message, make", [
    (ValueError, "LOAD_FAST", lambda unit: Instr("LOAD_FAT", "x")),
    (TypeError, "LOAD_FAST takes a name", lambda unit: Instr("LOAD_FAST", 0)),
    (TypeError, "CALL needs a value", lambda unit: Instr("CALL")),
    (TypeError, "flags=", lambda unit: Instr("LOAD_GLOBAL", (True, "x"))),
    (ValueError, "CALL: the argument", lambda unit: Instr("CALL", 2**40)),
    (TypeError, "function", lambda unit: Unit.from_code(len)),
    (TypeError, "wrap it in Source", lambda unit: unit.insert_at_entry("print(1)")),
    (TypeError, "made of Instr", lambda unit: unit.insert_at_entry([Instr("NOP"), "NOP"])),
    (ValueError, "another unit", lambda unit: unit.erase(Unit.from_code(halve)[0])),
    (ValueError, "plain local", lambda unit: unit.append([Instr("LOAD_DEREF", "number")])),
    (ValueError, "it has no", lambda unit: unit.insert_on_edge(
        unit[1], "exhausted", [Instr("LOAD_CONST", [])])),
    (TypeError, "copied", copy.copy)])
def test_bad_input_changes_nothing(error, message, make):
    unit = Unit.from_code(halve)
    with pytest.raises(error, match=message):
        make(unit)
    assert unit.to_code() == halve.__code__


def edit_at_random(unit, rng, known):
    code = rng.choice([call(int), [Instr("NOP")], [rng.choice(known)], [Instr("RERAISE", 0)], [],
                       [Instr("JUMP", rng.choice(known))]])
    place, other = rng.choice(known), rng.choice(known)
    known += rng.choice([
        lambda: unit.insert_before(place, code), lambda: unit.insert_after(place, code),
        lambda: unit.replace(place, code), lambda: unit.protect(place, other, code),
        lambda: unit.insert_on_edge(place, "taken", code), lambda: unit.hook_lines(abs) or [],
        lambda: unit.hook_branches(id) or [], lambda: unit.wrap(int, id, id) or []])()


def test_threads_and_stale_instructions():
    outcomes = []

    def work(seed):
        rng = random.Random(seed)
        for unit, known in shared:
            try:
                edit_at_random(unit, rng, known)
                repr(known)
                outcomes.append(fg.verify(unit.to_code()) == [])
            except fg.BytecodeError:
                outcomes.append("refused")

    shared = [(unit := Unit.from_code(halve), list(unit)) for _ in range(500)]
    threads = [threading.Thread(target=work, args=[seed]) for seed in range(4)]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    sys.setswitchinterval(interval)
    assert len(outcomes) == 2000 and set(outcomes) == {True, "refused"}


def test_new_code_may_edit_while_it_is_listed():
    unit = Unit.from_code(halve)

    def code():
        yield Instr("NOP")
        unit.insert_at_entry(call(unit.to_code))

    unit.insert_before(unit[1], code())
    assert function(unit.to_code())(2) == 50


def test_nothing_leaks():
    def hook():
        pass

    def work():
        unit = Unit.from_code(halve)
        unit.insert_at_entry(call(hook))
        fg.verify(fg.optimize(fg.hook_lines(unit.to_code(), hook)))
        unit.insert_at_entry([Instr("PUSH_NULL"), Instr("RETURN_VALUE")])
        with pytest.raises(fg.VerifyError):
            unit.to_code()

    counts = []
    for _ in range(3):
        for _ in range(500):
            work()
        gc.collect()
        counts.append((sys.getrefcount(hook), sys.getallocatedblocks()))
    assert counts[2][0] == counts[0][0] and counts[2][1] - counts[1][1] < 100


def test_a_unit_that_holds_itself_is_collected():
    unit = Unit.from_code(halve)
    unit.insert_at_entry([Instr("LOAD_CONST", (unit, unit[0])), Instr("POP_TOP")])
    reference = weakref.ref(unit)
    del unit
    gc.collect()
    assert reference() is None


def test_an_index_past_the_end_is_named():
    unit = fg.Unit.from_code(compile("pass", "", "exec"))
    with pytest.raises(IndexError, match=f"no instruction 99: the unit has {len(unit)}"):
        unit[99]
