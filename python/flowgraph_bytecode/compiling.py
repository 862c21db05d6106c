"""Compiles the text of a Source as the body of a function, with each of its names a parameter.

It does without `ast`, which would slow down every import of the package.
"""

from __future__ import annotations

from types import CodeType

from . import _native
from .errors import BytecodeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FILENAME = "<Source>"
_ONLY_TREE = 0x400  # ast.PyCF_ONLY_AST
_END = ".end"  # deleting this tells the end of the text from a `return` in it
_REFUSED = {
    "FunctionDef": "a function", "AsyncFunctionDef": "a function", "Lambda": "a lambda",
    "ClassDef": "a class", "TypeAlias": "a `type` statement", "ListComp": "a comprehension",
    "SetComp": "a comprehension", "DictComp": "a comprehension",
    "GeneratorExp": "a generator expression", "Yield": "`yield`", "YieldFrom": "`yield from`",
    "Await": "`await`", "AsyncFor": "`async for`", "AsyncWith": "`async with`",
    "Nonlocal": "`nonlocal`, and needs none to assign a variable of the edited code"}


def _refusal(text: str, line: int | None, column: int | None, cause: str) -> BytecodeError:
    lines = text.split("\n")
    if line is None or not 1 <= line <= len(lines):
        return BytecodeError(f"the new code: {cause}")
    return BytecodeError(f"line {line}, column {column or 1} of the new code: {cause}\n"
                         f"    {lines[line - 1].strip()}")


def _tree(text: str) -> Any:
    return compile(text, _FILENAME, "exec", _ONLY_TREE, dont_inherit=True)


def _nodes(body: list[Any]) -> list[Any]:
    nodes = list(body)
    for node in nodes:
        for field in vars(node).values():
            parts = field if isinstance(field, list) else [field]
            nodes += [part for part in parts if hasattr(part, "_fields")]
    return nodes


def _parse(text: str) -> Any:
    """A text may be indented as a whole, as in a triple-quoted string."""
    first = next((line for line in text.split("\n") if line.strip()[:1] not in ("", "#")), "")
    if not first[:1].isspace():
        return _tree(text).body
    try:
        tree = _tree("if True:\n" + text)
    except SyntaxError as error:
        error.lineno = error.lineno and error.lineno - 1
        raise
    for node in _nodes(tree.body):
        fields = node.__dict__
        fields.update({key: fields[key] - 1 for key in ("lineno", "end_lineno") if key in fields})
    block, *rest = tree.body
    if stray := block.orelse + rest:
        raise _refusal(text, stray[0].lineno, 1, "it is indented less than the first line")
    return block.body


def _names(text: str, body: list[Any]) -> list[str]:
    names, declared = {_END}, {"__debug__"}
    for node in _nodes(body):
        kind = type(node).__name__
        if refused := _REFUSED.get(kind):
            raise _refusal(text, node.lineno, node.col_offset + 1, f"it cannot hold {refused}")
        if kind == "Name":
            names.add(node.id)
        elif kind == "Global":
            declared.update(node.names)
    return sorted(names - declared)


def compile_text(text: str) -> _native.CompiledSource:
    try:
        body = _parse(text)
        # The end has a line of its own, so that the compiler fuses nothing with it.
        module = _tree("def source(name):" + "\n" * (text.count("\n") + 1) + " del end")
        [function] = module.body
        make_parameter = type(function.args.args[0])
        function.args.args = [make_parameter(name, lineno=1, col_offset=0)
                              for name in _names(text, body)]
        function.body[0].targets[0].id = _END
        function.body[:0] = body
        code = compile(module, _FILENAME, "exec", dont_inherit=True)
    except SyntaxError as error:
        raise _refusal(text, error.lineno, error.offset, error.msg) from None
    except BytecodeError:
        raise
    except (ValueError, RecursionError, MemoryError) as error:
        raise _refusal(text, None, None, str(error) or "it is too complex") from None
    [compiled] = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return _native.CompiledSource(compiled)
