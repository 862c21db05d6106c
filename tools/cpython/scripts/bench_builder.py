"""Times building one function with `Builder`, beside writing its instructions with `bytecode`."""

import importlib
import types
from typing import Any

import racing

ours: Any = importlib.import_module("flowgraph_bytecode")
theirs: Any = importlib.import_module("bytecode")


def with_builder(loops: int) -> Any:
    """`for item in items: if item > N: total = total + abs(item)`, that many times."""
    f = ours.Builder("f", args=["items"])
    f.store_local("total", f.load_const(0))
    for number in range(loops):
        with f.for_(f.load_local("items")) as item:
            f.store_local("item", item)
            with f.if_(f.compare(">", f.load_local("item"), f.load_const(number))):
                f.store_local("total", f.binary("+", f.load_local("total"), f.call(
                    f.load_global("abs"), f.load_local("item"))))
    f.return_(f.load_local("total"))
    return f.to_code()


def recipe_of(code: types.CodeType) -> tuple[list[tuple[Any, ...]], int]:
    """The arguments of each Instr, and the number of labels. A label is a list of its number."""
    listing = theirs.Bytecode.from_code(code)
    labels = {item: [number] for number, item in enumerate(
        item for item in listing if isinstance(item, theirs.Label))}
    return [(None, labels[item]) if isinstance(item, theirs.Label)
            else (item.name, labels[item.arg] if item.has_jump() else item.arg)
            for item in listing], len(labels)


def with_bytecode(recipe: tuple[list[tuple[Any, ...]], int]) -> Any:
    """It is given the optimised instructions, which spares it some work."""
    labels = [theirs.Label() for _ in range(recipe[1])]
    listing = theirs.Bytecode([
        labels[arg[0]] if name is None
        else theirs.Instr(name, labels[arg[0]] if type(arg) is list else arg, lineno=1)
        for name, arg in recipe[0]])
    listing.argnames, listing.argcount, listing.flags = ["items"], 1, 3
    return listing.to_code()


def report(rounds: int) -> None:
    racing.heading("building a function, beside `bytecode`", "µs")
    for loops in 1, 10:
        recipe = recipe_of(with_builder(loops))
        results = {types.FunctionType(code, {})([-1, 4, 20])
                   for code in (with_builder(loops), with_bytecode(recipe))}
        assert len(results) == 1
        racing.print_race(f"{len(recipe[0]) - recipe[1]} instructions", range(200), (
            lambda _: with_bytecode(recipe), lambda _: with_builder(loops)), rounds, 1e6 / 200)
