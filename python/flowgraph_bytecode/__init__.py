"""Verify, rewrite, optimise and draw CPython bytecode.

    unit = Unit.from_code(function)
    unit.insert_before(unit[-1], [Instr("NOP")])
    function.__code__ = unit.to_code()
"""

import sys

if sys.implementation.name != "cpython" or not (3, 13) <= sys.version_info[:2] <= (3, 15):
    raise ImportError("flowgraph_bytecode supports CPython 3.13 to 3.15, and this is %s %d.%d"
                      % (sys.implementation.name, sys.version_info[0], sys.version_info[1]))

from .building import Try, build
from .codes import optimize, verify, walk
from .errors import BytecodeError, Problem, VerifyError
from .files import disassemble, from_pyc, from_text, load, save, to_pyc, to_text
from .graph import Block, Edge, Graph, Loop
from .hooks import hook_branches, hook_lines, rewrite, wrap
from .instr import Instr, Label, Positions
from .instruction import Instruction
from .unit import Branch, Unit
from .watching import Report, watch

__all__ = [
    "Block", "Branch", "BytecodeError", "Edge", "Graph", "Instr", "Instruction", "Label", "Loop",
    "Positions", "Problem", "Report", "Try", "Unit", "VerifyError", "build", "disassemble",
    "from_pyc", "from_text", "hook_branches", "hook_lines", "load", "optimize", "rewrite", "save",
    "to_pyc", "to_text", "verify", "walk", "watch", "wrap",
]
