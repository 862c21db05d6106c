"""Compiles the text of a Source as the body of a function, with each of its names a parameter."""

import ast
from types import CodeType

from . import _native
from .errors import BytecodeError

_FILENAME = "<Source>"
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


def _parse(text: str) -> list[ast.stmt]:
    """A text may be indented as a whole, as in a triple-quoted string."""
    first = next((line for line in text.split("\n") if line.strip()[:1] not in ("", "#")), "")
    if not first[:1].isspace():
        return ast.parse(text, _FILENAME).body
    try:
        tree = ast.increment_lineno(ast.parse("if True:\n" + text, _FILENAME), -1)
    except SyntaxError as error:
        error.lineno = error.lineno and error.lineno - 1
        raise
    block, *rest = tree.body
    assert isinstance(block, ast.If)
    if stray := block.orelse + rest:
        raise _refusal(text, stray[0].lineno, 1, "it is indented less than the first line")
    return block.body


def _names(text: str, body: list[ast.stmt]) -> list[str]:
    names, declared = {_END}, {"__debug__"}
    for node in ast.walk(ast.Module(body, [])):
        if refused := _REFUSED.get(type(node).__name__):
            raise _refusal(text, node.lineno, node.col_offset + 1, f"it cannot hold {refused}")
        if isinstance(node, ast.Name):
            names.add(node.id)
        elif isinstance(node, ast.Global):
            declared.update(node.names)
    return sorted(names - declared)


def compile_text(text: str) -> _native.CompiledSource:
    try:
        body = _parse(text)
        module = ast.parse("def source(): del end")
        function = module.body[0]
        assert isinstance(function, ast.FunctionDef)
        function.args.args = [ast.arg(name) for name in _names(text, body)]
        # On a line of its own, so that the compiler fuses nothing with it.
        end = ast.Delete([ast.Name(_END, ast.Del())])
        end.lineno = end.end_lineno = text.count("\n") + 2
        function.body = [*body, end]
        code = compile(ast.fix_missing_locations(module), _FILENAME, "exec", dont_inherit=True)
    except SyntaxError as error:
        raise _refusal(text, error.lineno, error.offset, error.msg) from None
    except BytecodeError:
        raise
    except (ValueError, RecursionError, MemoryError) as error:
        raise _refusal(text, None, None, str(error) or "it is too complex") from None
    [compiled] = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return _native.CompiledSource(compiled)
