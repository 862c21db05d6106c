"""The work from which a build with profile feedback learns: train.py FOLDER

It takes other files than the benchmarks do.
"""

import importlib
import sys
from pathlib import Path
from types import CodeType
from typing import Any

import sources

fg: Any = importlib.import_module("flowgraph_bytecode")


def hook(*arguments: object) -> None:
    pass


def trace(unit: Any) -> None:
    for op in unit.operations():
        if op.kind == "compare":
            unit.replace(op, fg.Source("c = hook(a, b)", hook=hook, a=op.inputs[0], b=op.inputs[1],
                                       c=op.outputs[0]))
        elif op.kind == "branch":
            unit.insert_on_edge(op, "taken", fg.Source("hook(line)", hook=hook, line=op.line))


def probe(unit: Any) -> None:
    for instruction in list(unit)[::6]:
        unit.insert_before(instruction, [fg.Instr("LOAD_CONST", instruction.line),
                                         fg.Instr("POP_TOP")])


for path in sources.python_files([Path(sys.argv[1])]):
    code = sources.compiler(path)()
    assert isinstance(code, CodeType)
    fg.hook_lines(code, hook), fg.hook_branches(code, hook), fg.wrap(code, hook, hook, hook)
    fg.rewrite(code, trace), fg.rewrite(code, probe), fg.Graph(code).blocks
    if sys.version_info >= (3, 13):
        fg.optimize(code)
