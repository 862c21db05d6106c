"""Build, verify, rewrite, optimise and draw CPython bytecode.

| to | start from | guide |
| --- | --- | --- |
| make new code | `Builder` | docs/building.md |
| read code | `Unit.operations`, `Unit.blocks`, `Graph` | docs/operations.md |
| change code | `rewrite`, `Unit`, `Source` | docs/rewriting.md |
| change a running program | `attach`, `attach_at`, `rewrite_imports` | docs/running-programs.md |
| check that code cannot crash | `verify`, `watch` | docs/verifier.md |
| work with opcodes | `Instr`, `build`, `optimize` | docs/raw-instructions.md |
| read and write files | `load`, `save`, `read_pyc` | docs/python.md |

A *unit* is one module, class body or function: what becomes one code object. An *operation* is one
step of a unit, such as a call or a comparison, described in the same way on every Python version.
An *edit* is a function of yours that takes a `Unit` and changes it.

An argument of the wrong type raises `TypeError`, and other bad input raises `BytecodeError`. In all
examples, `fg` is this package.

Example:
    >>> def double(x):
    ...     return 2 * x
    >>> def edit(unit):
    ...     for op in unit.operations():
    ...         if op.kind == "return":
    ...             show = fg.Source.isolated("print('returning', result)", result=op.inputs[0])
    ...             unit.insert_before(op, show)
    >>> double.__code__ = fg.rewrite(double, edit)
    >>> double(21)
    returning 42
    42

PYTEST_DONT_REWRITE: without this word, pytest warns if the package was imported before it started.
"""

import sys

if sys.implementation.name != "cpython" or not (3, 11) <= sys.version_info[:2] <= (3, 15):
    raise ImportError("flowgraph_bytecode supports CPython 3.11 to 3.15, and this is %s %d.%d"
                      % (sys.implementation.name, sys.version_info[0], sys.version_info[1]))

from .codes import optimize, verify, walk
from .errors import BytecodeError, VerifyError
from .hooks import hook_branches, hook_lines, rewrite, wrap
from .instr import Instr, Label
from .instruction import Instruction
from .operations import BlockEdge, LineStart, Operation, OperationBlock, Value
from .records import Branch, Positions, Problem
from .source import CallVariable, Import, Source, Wrapped
from .unit import Unit

# `typing` alone takes longer to import than all of the above, so the modules below are imported
# when one of their names is first used. Rewriting needs none of them: it may run in an import hook,
# which an import of ours would enter again.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from .attaching import Attachment, attach, attach_at, rewrite_imports
    from .builder import Builder, BuiltValue
    from .building import Try, build
    from .files import disassemble, from_pyc, from_text, load, save, to_pyc, to_text
    from .graph import Block, Edge, Graph, Loop
    from .pyc_units import PycUnit, read_pyc
    from .watching import Report, watch
else:
    _LATE = {"attaching": "Attachment attach attach_at rewrite_imports",
             "builder": "Builder BuiltValue",
             "building": "Try build", "graph": "Block Edge Graph Loop",
             "files": "disassemble from_pyc from_text load save to_pyc to_text",
             "pyc_units": "PycUnit read_pyc", "watching": "Report watch"}

    def __getattr__(name: str) -> object:
        for module, names in _LATE.items():
            if name == module or name in names.split():
                found = __import__(f"{__name__}.{module}", fromlist=["__name__"])
                return globals().setdefault(name, found if name == module else getattr(found, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

__all__ = [
    "Attachment", "Block", "BlockEdge", "Branch", "Builder", "BuiltValue", "BytecodeError",
    "CallVariable", "Edge", "Graph", "Import", "Instr", "Instruction", "Label", "LineStart", "Loop",
    "Operation", "OperationBlock", "Positions", "Problem", "PycUnit", "Report", "Source", "Try",
    "Unit", "Value", "VerifyError", "Wrapped", "attach", "attach_at", "build", "disassemble",
    "from_pyc", "from_text", "hook_branches", "hook_lines", "load", "optimize", "read_pyc",
    "rewrite", "rewrite_imports", "save", "to_pyc", "to_text", "verify", "walk", "watch", "wrap",
]
