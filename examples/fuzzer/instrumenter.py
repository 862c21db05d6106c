"""Instruments code for Atheris, with a counter on each edge and a trace of each comparison.

    python instrumenter.py -runs=1000000      finds the bug that is planted below
"""

import sys
from types import CodeType, FunctionType
from typing import Any

import atheris

import flowgraph_bytecode as fg

# The engine swaps its hooks when it starts, so they are looked up each time.
COUNT = "engine._trace_branch(number)"
COMPARE = "result = engine._trace_cmp(a, b, operator, number, has_literal)"


def counter() -> fg.Source:
    return fg.Source.isolated(COUNT, engine=atheris, number=atheris._reserve_counter())


def is_literal(value: fg.Value) -> bool:
    return all(producer.kind == "load_const" for producer in value.producers)


def edit(unit: fg.Unit) -> None:
    unit.insert_at_entry(counter())
    for op in unit.operations():
        kind = op.kind
        if kind == "branch" or kind == "next":
            unit.insert_on_edge(op, "taken", counter())
            unit.insert_on_edge(op, "not-taken", counter())
        elif kind == "compare" and op.value in ("<", "<=", "==", "!=", ">", ">="):
            # The engine learns most from a literal, and wants that on the left. It takes the
            # operator as the running interpreter encodes it.
            a, b = op.inputs
            swaps = op.value in ("==", "!=") and is_literal(b)
            unit.replace(op, fg.Source.isolated(
                COMPARE, engine=atheris, a=b if swaps else a, b=a if swaps else b,
                operator=op.instructions[0].value, number=atheris._reserve_counter(),
                has_literal=swaps or is_literal(a), result=op.outputs[0]))


def instrumented(code: CodeType) -> CodeType:
    return fg.rewrite(code, edit)


def instrument(function: FunctionType) -> Any:
    function.__code__ = instrumented(function.__code__)
    return function


def handle_request(data: bytes) -> None:
    text = data.decode("latin-1")
    if text[:7] == "DELETE ":
        if text[7:17] == "everything":
            raise RuntimeError("the planted bug")


if __name__ == "__main__":
    atheris.Setup(sys.argv, instrument(handle_request))  # type: ignore[arg-type]
    atheris.Fuzz()
