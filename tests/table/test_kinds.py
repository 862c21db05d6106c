"""Holds the kinds that the verifier predicts against the values in running frames."""
import random
import types
from functools import cache

import pytest

import flowgraph_bytecode as fg
import programs
import random_programs
from frames import NULL, TAGGED
from observing import Observer

pytestmark = pytest.mark.filterwarnings("ignore")
NAMES = {type(None): "None", bool: "bool", int: "int", str: "str", list: "list", set: "set",
         dict: "dict", tuple: "tuple", types.CodeType: "code", types.FunctionType: "function",
         types.CellType: "cell"}


def names_for(value):
    if value is NULL or value is TAGGED:
        return {"NULL", "index"} if value is NULL else {"index", "lasti"}
    kind = type(value)
    names = {"object", "iterable", NAMES.get(kind, "other"), kind.__name__.lower()}
    if kind is tuple:
        names.add(f"tuple[{len(value)}]")
    if value is None or issubclass(kind, BaseException):
        names |= {"saved-exception"} | ({"exception"} if value is not None else set())
    names |= {int: {"lasti"}, types.FunctionType: {"function-without-closure"}}.get(kind, set())
    return names | ({"iterator"} if hasattr(kind, "__next__") else set())


class Comparer:
    def __init__(self, change=lambda kind: kind):
        self.change, self.faults, self.count = change, set(), 0
        self.predicted = cache(self.predict)

    def predict(self, observed):
        return [([*each.stack_kinds], [kind for _, kind in each.local_kinds], repr(each))
                for each in fg.Unit(observed.original)]

    def on_step(self, observed, _, now):
        index, stack, slots = now
        if index is None or index >= observed.size:
            return
        stack_kinds, local_kinds, place = self.predicted(observed)[index]
        if len(stack_kinds) != len(stack):
            self.faults.add(f"{place}: {stack_kinds} for {len(stack)} values")
        for kind, value in zip(stack_kinds + local_kinds, stack + slots):
            self.count += 1
            if not {*self.change(kind).split("|")} & (names_for(value) | {"missing"}):
                self.faults.add(f"{place}: {kind} for {type(value).__name__}")

    def run_random_programs(self, count):
        observer = Observer(self.on_step)
        for seed in range(count):
            source = random_programs.make_program(random.Random(f"kinds {seed}"), finite=True)
            module = observer.prepare(compile(source, "program", "exec"))
            observer.run(lambda: random_programs.behaviour(module))


def test_every_opcode_and_random_programs():
    comparer = Comparer()
    comparer.run_random_programs(300)
    observer = Observer(comparer.on_step)
    observer.run(lambda: programs.run_all(observer.prepare))
    assert sorted(comparer.faults) == [] and comparer.count > 500_000


def test_a_wrong_prediction_shows():
    comparer = Comparer(lambda kind: kind.replace("exception", "list"))
    comparer.run_random_programs(30)
    assert comparer.faults
