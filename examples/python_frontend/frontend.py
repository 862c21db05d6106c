"""A compiler for the language of Python 3.11, written once for every version.

    python frontend.py PROGRAM.py                    compiles a program and runs it
    python frontend.py PROGRAM.py OUT.pyc [3.N]      writes it for that version of Python

It walks the syntax tree and calls Builder, which knows the instructions and works out the scopes.
Annotations are evaluated at once, and comprehensions are functions, as they are in 3.11.
"""

import __future__
import ast
import sys
from pathlib import Path
from types import CodeType

from flowgraph_bytecode import Builder, BytecodeError

from scope import Module
from statements import Compiler

# A chain of `elif` or `+` is a deep tree, and each level takes a few calls.
RECURSION_LIMIT = 50_000
OPTIONAL_FUTURES = {"annotations", "barry_as_FLUFL"}


def build_module(text: str | bytes, filename: str, python: str | None = None) -> Builder:
    """Raises SyntaxError for a program that is wrong, or that needs a later Python than 3.11."""
    tree = ast.parse(text, filename, feature_version=(3, 11))
    futures = {alias.name for node in tree.body if isinstance(node, ast.ImportFrom)
               and node.module == "__future__" and not node.level for alias in node.names}
    module = Module(filename, quotes_annotations="annotations" in futures)
    flags = sum(getattr(__future__, name).compiler_flag for name in futures & OPTIONAL_FUTURES)
    builder = Builder("<module>", kind="module", filename=filename, python=python,
                      future_flags=flags, doc=ast.get_docstring(tree, clean=False))
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, RECURSION_LIMIT))
    try:
        Compiler(builder, module).namespace(tree)
    except BytecodeError as error:
        raise module.error(module.latest, str(error).partition(": ")[2]) from error
    finally:
        sys.setrecursionlimit(limit)
    return builder


def compile_source(text: str | bytes, filename: str) -> CodeType:
    """As `compile(text, filename, "exec")`."""
    builder = build_module(text, filename)
    try:
        return builder.to_code()
    except BytecodeError as error:
        # Scopes are settled last, so a `nonlocal` that has no variable shows only now.
        raise SyntaxError(str(error)) from error


def main(source: str, output: str | None = None, python: str | None = None) -> None:
    builder = build_module(Path(source).read_bytes(), source, python)
    if output is None:
        exec(builder.to_code(), {"__name__": "__main__", "__file__": source})
    else:
        Path(output).write_bytes(builder.to_pyc(source=source))


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
