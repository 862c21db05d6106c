"""Instruments code for Atheris, with a counter on each edge and a trace of each comparison.

    python instrumenter.py -runs=1000000      finds the bug that is planted below
"""

import sys
from types import CodeType, FunctionType
from typing import Any

import atheris

import flowgraph_bytecode as fg

# Atheris has these for its own instrumenter. `compare` takes the operator by CPython's number.
new_counter, count, compare = atheris._reserve_counter, atheris._trace_branch, atheris._trace_cmp
OPERATORS = {"<": 0, "<=": 1, "==": 2, "!=": 3, ">": 4, ">=": 5}


def counter() -> fg.Source:
    return fg.Source("count(number)", count=count, number=new_counter())


def is_literal(value: fg.Value) -> bool:
    return all(producer.kind == "load_const" for producer in value.producers)


def edit(unit: fg.Unit) -> None:
    unit.insert_at_entry(counter())
    for op in unit.operations():
        kind = op.kind
        if kind == "branch" or kind == "next":
            unit.insert_on_edge(op, "taken", counter())
            unit.insert_on_edge(op, "not-taken", counter())
        elif kind == "compare" and op.value in OPERATORS:
            # The engine learns most from a literal, and wants that on the left.
            a, b = op.inputs
            swaps = op.value in ("==", "!=") and is_literal(b)
            unit.replace(op, fg.Source(
                "result = compare(a, b, operator, number, has_literal)", compare=compare,
                a=b if swaps else a, b=a if swaps else b, operator=OPERATORS[op.value],
                number=new_counter(), has_literal=swaps or is_literal(a), result=op.outputs[0]))


def instrumented(code: CodeType) -> CodeType:
    return fg.rewrite(code, edit)


def instrument(function: FunctionType) -> Any:
    function.__code__ = instrumented(function.__code__)
    return function


def handle_request(data: bytes) -> None:
    verb, _, rest = data.decode("latin-1").partition(" ")
    if verb == "DELETE":
        if rest == "everything, please":
            raise RuntimeError("the planted bug")


if __name__ == "__main__":
    atheris.Setup(sys.argv, instrument(handle_request))  # type: ignore[arg-type]
    atheris.Fuzz()
