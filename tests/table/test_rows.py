"""Holds the table of opcodes against what the running interpreter does to its frames."""
import sys
import types
from collections import defaultdict
from typing import NamedTuple

import pytest

import programs
from frames import NULL, TAGGED
from observing import Observer
from table import KINDS, inputs_of, load_table

pytestmark = pytest.mark.filterwarnings("ignore")
# The bits of opmeta/kinds.h, from 1 on.
TYPES = [type(None), bool, int, str, list, set, dict, tuple, types.CodeType, types.FunctionType,
         types.CellType]
UNKNOWN, ITERATOR, ITERABLE, EXCEPTION, INTERPOLATION, OTHER, SAVED, IS_NULL, INDEX, LASTI = (
    1 << KINDS.index(name) for name in
    "unknown iterator iterable exception interpolation other saved_state null index lasti".split())
# No tracer stops in front of these, in some version or place.
UNSEEN = {"RESUME", "END_FOR", "END_SEND", "END_ASYNC_FOR", "POP_ITER", "POP_TOP", "NOT_TAKEN",
          "MAKE_CELL", "COPY_FREE_VARS", "RETURN_GENERATOR", "NOP"}
# These raise only for a signal, for lack of memory, or once specialised, which a tracer prevents.
NOT_MADE_TO_RAISE = {"RESUME", "JUMP_BACKWARD", "POP_JUMP_BACKWARD_IF_NONE", "ASYNC_GEN_WRAP",
                     "POP_JUMP_BACKWARD_IF_NOT_NONE", "LIST_TO_TUPLE", "PRECALL"}
# CPython turns this form into another, by the flags, when it makes the code object.
NEVER_LIVE = ("GET_ITER", 1)


class Made(NamedTuple):
    """A value of which the table gives only the kinds."""

    kinds: int


def kinds_of(value):
    if value is NULL:
        return IS_NULL | INDEX * (sys.version_info >= (3, 15))
    if value is TAGGED:
        return INDEX | LASTI
    kind = type(value)
    found = UNKNOWN | ITERABLE | (2 << TYPES.index(kind) if kind in TYPES else OTHER)
    found |= ITERATOR * hasattr(kind, "__next__") | SAVED * (value is None)
    found |= INTERPOLATION * (kind.__name__ == "Interpolation") | LASTI * (kind is int)
    return found | (EXCEPTION | SAVED) * issubclass(kind, BaseException)


class Checker:
    def __init__(self, table):
        self.table = table
        self.seen = defaultdict(set)
        self.faults = set()
        self.refused = set()  # inputs that CPython's own code passes, and the row does not accept

    def row(self, observed, index):
        name, argument = observed.rows[index]
        is_plain = observed.target(index) is None and (name, argument) in self.table
        return self.table[name, argument if is_plain else 0]

    def exits(self, observed, index):
        """The ways out of an instruction, whatever the table says, and where they lead."""
        name = observed.rows[index][0]
        if observed.target(index) is not None and name != "END_ASYNC_FOR":
            yield "jump", observed.target(index)
        if "JUMP_" not in name[:5] or "_IF_" in name:
            yield "fall", index + 1
        is_suspended = name in ("YIELD_VALUE", "RETURN_GENERATOR")
        # No signal arrives here, and a RESUME that raised would explain any throw in front of it.
        if name != "RESUME":
            yield "throw" if is_suspended else "raise", observed.reraise_of[index]

    def paths(self, observed, index, goal, is_first):
        """Of instructions that no tracer has seen, but for the first."""
        if index == goal and not is_first:
            yield []
        elif index < observed.size and (is_first or self.may_be_unseen(observed, index)):
            for way, following in self.exits(observed, index):
                if following > index or is_first:
                    for rest in self.paths(observed, following, goal, False):
                        yield [(index, way), *rest]

    @staticmethod
    def may_be_unseen(observed, index):
        in_prefix = ["RESUME", 0] in observed.rows[index:]
        return in_prefix or observed.rows[index][0] in UNSEEN

    def apply(self, row, way, stack):
        name, argument = row["name"], row["arg"]
        if way not in row["ways"] or row["needed"] > len(stack):
            return None
        taken, given = row["ways"][way]
        if name == "SWAP":
            stack = list(stack)
            stack[-1], stack[-argument] = stack[-argument], stack[-1]
        outputs = ([stack[-argument]] if name == "COPY" else [None] if way == "throw"
                   else [Made(UNKNOWN | IS_NULL)] if name == "LOAD_FAST_AND_CLEAR"
                   else [Made(row["outputs"][min(i, 2)]) for i in range(given)])
        return stack[:len(stack) - taken] + outputs[:given]

    @staticmethod
    def fits(expected, found, way):
        # An instruction that raises may have left more than the table counts on.
        if expected is None or len(expected) > len(found) or (
                way != "raise" and len(expected) < len(found)):
            return False
        return all(wanted.kinds & kinds_of(value) if isinstance(wanted, Made) else wanted is value
                   for wanted, value in zip(expected, found))

    def on_step(self, observed, previous, now):
        index, stack, _ = previous or (0, [], [])
        if now[0] is None:
            row = self.row(observed, index)
            self.check_inputs(row, stack)
            self.judge([(row, "return")], len(stack) == row["needed"] and not row["ways"]
                       and all(value is now[1][0] for value in stack))
            return
        is_first = previous is not None
        if index >= observed.size:
            index, depth, lasti = observed.handlers[index - observed.size]
            stack, is_first = stack[:depth] + [Made(-1)] * lasti + stack[-1:], False
        steps = []
        # Without a line event, a jump to the next instruction looks like falling through.
        for path in sorted(self.paths(observed, index, now[0], is_first), key=len):
            expected, way, steps, stacks = stack, None, [], []
            for each, way in path:
                steps.append((row := self.row(observed, each), way))
                stacks.append(expected)
                expected = expected if expected is None else self.apply(row, way, expected)
            if self.fits(expected, now[1][:-1] if way in ("raise", "throw") else now[1], way):
                for (row, _), before in zip(steps, stacks):
                    self.check_inputs(row, before)
                return self.judge(steps, True)
        self.judge(steps or [(self.row(observed, index), "an unknown way")],
                   self.finishes_send(observed, index, stack, now))

    def check_inputs(self, row, stack):
        for position, (wanted, value) in enumerate(
                zip(inputs_of(row), stack[len(stack) - row["needed"]:])):
            kinds = value.kinds if type(value) is Made else kinds_of(value)
            if not kinds & wanted["accepted"]:
                self.refused.add((row["name"], position, type(value).__name__))

    @staticmethod
    def finishes_send(observed, index, stack, now):
        """Version::throw_finishes_send."""
        if sys.version_info >= (3, 12) or observed.rows[index - 1][0] != "SEND":
            return False
        target = observed.target(index - 1)
        if now[0] == target:
            return len(now[1]) == len(stack) - 1
        return now[0] == observed.reraise_of[target - 1] and len(now[1]) >= len(stack) - 1

    def judge(self, steps, is_right):
        for row, way in steps:
            self.seen[row["name"], row["form"]].add(way)
        if not is_right:
            self.faults.add(", ".join(f"{row['name']} {row['arg']} {way}" for row, way in steps))


@pytest.fixture(scope="module")
def steps():
    """One of each sort that the interpreter has taken."""
    taken = {}

    def on_step(observed, previous, now):
        sort = id(observed), previous and previous[0], now[0], *map(type, now[1])
        taken.setdefault((*sort, *map(type, previous[1] if previous else ())),
                         (observed, previous, now))

    observer = Observer(on_step)
    observer.run(lambda: programs.run_all(observer.prepare))
    return list(taken.values())


@pytest.fixture(scope="module")
def table():
    return load_table()


@pytest.fixture(scope="module")
def checked(table, steps):
    return check(table, steps)


def check(table, steps):
    checker = Checker(table)
    for step in steps:
        checker.on_step(*step)
    return checker


def test_each_row_says_what_the_interpreter_does(checked):
    assert sorted(checked.faults) == []


def test_each_row_accepts_what_cpythons_own_code_passes(checked):
    assert sorted(checked.refused) == []


def test_each_form_of_each_opcode_has_been_run_in_each_way(table, checked):
    seen, missing = checked.seen, set()
    raising = {name for (name, _), ways in seen.items() if "raise" in ways}
    for row in table.values():
        if (row["name"], row["form"]) == NEVER_LIVE:
            continue
        ways = set(row["ways"]) or {"return"}
        # What runs no foreign code can raise only for lack of memory, or of a variable.
        if not row["runs_foreign_code"] or row["name"] in NOT_MADE_TO_RAISE:
            ways.discard("raise")
        if row["name"] in raising and "INTRINSIC" in row["name"]:
            ways.discard("raise")  # all of its forms fail by the same lines of the interpreter
        missing |= {(row["name"], row["form"], way) for way in ways
                    if way not in seen[row["name"], row["form"]]}
    assert sorted(missing) == []


def changed(row, change):
    ways = row["ways"] | change.get("ways", {})
    return row | change | {"ways": {way: effect for way, effect in ways.items() if effect}}


def check_changed(table, steps, name, change):
    wrong = {key: changed(row, change) if key[0] == name else row for key, row in table.items()}
    return check(wrong, [(observed, previous, now) for observed, previous, now in steps
                         if previous and observed.rows[previous[0]][0] == name])


@pytest.mark.parametrize("name, change", [
    ("UNPACK_EX", {"ways": {"raise": [0, 0]}}),
    ("BINARY_OP", {"ways": {"raise": None}}),
    ("BUILD_LIST", {"outputs": [1 << 8, 0, 0]}),
    ("GET_LEN", {"ways": {"fall": [0, 0]}}),
    ("FOR_ITER", {"ways": {"jump": [0, 0]}}),
    ("YIELD_VALUE", {"ways": {"throw": [0, 0]}})])
def test_a_wrong_row_shows(table, steps, name, change):
    assert any(name in fault for fault in check_changed(table, steps, name, change).faults)


@pytest.mark.parametrize("name, position, accepted", [
    ("LIST_APPEND", 0, "set"), ("CALL", 0, "function"), ("POP_EXCEPT", 0, "exception"),
    ("WITH_EXCEPT_START", -3, "null"), ("RETURN_VALUE", 0, "none")])
def test_a_row_that_accepts_too_little_shows(table, steps, name, position, accepted):
    inputs = list(table[name, 1 if name == "LIST_APPEND" else 0]["inputs"])
    inputs[position] = inputs[position] | {"accepted": 1 << KINDS.index(accepted)}
    assert name in {each[0] for each in
                    check_changed(table, steps, name, {"inputs": inputs}).refused}
