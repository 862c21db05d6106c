"""Compiles the text of a Source as the body of a function, with each of its names a parameter."""

import _ast as ast  # `ast` would double the time that the package takes to import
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


def _tree(text: str) -> ast.Module:
    tree = compile(text, _FILENAME, "exec", ast.PyCF_ONLY_AST, dont_inherit=True)
    assert isinstance(tree, ast.Module)
    return tree


def _nodes(body: list[ast.stmt]) -> list[ast.AST]:
    nodes: list[ast.AST] = list(body)
    for node in nodes:
        for field in vars(node).values():
            parts = field if isinstance(field, list) else [field]
            nodes += [part for part in parts if isinstance(part, ast.AST)]
    return nodes


def _on_line(line: int) -> dict[str, int]:
    return {"lineno": line, "end_lineno": line, "col_offset": 0, "end_col_offset": 0}


def _parse(text: str) -> list[ast.stmt]:
    """A text may be indented as a whole, as in a triple-quoted string."""
    first = next((line for line in text.split("\n") if line.strip()[:1] not in ("", "#")), "")
    if not first[:1].isspace():
        return _tree(text).body
    try:
        tree = _tree("if True:\n" + text)
    except SyntaxError as error:
        error.lineno = error.lineno and error.lineno - 1
        raise
    for fields in map(vars, _nodes(tree.body)):
        fields.update({key: fields[key] - 1 for key in ("lineno", "end_lineno") if key in fields})
    block, *rest = tree.body
    assert isinstance(block, ast.If)
    if stray := block.orelse + rest:
        raise _refusal(text, stray[0].lineno, 1, "it is indented less than the first line")
    return block.body


def _names(text: str, body: list[ast.stmt]) -> list[str]:
    names, declared = {_END}, {"__debug__"}
    for node in _nodes(body):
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
        module = _tree("def source(): del end")
        function = module.body[0]
        assert isinstance(function, ast.FunctionDef)
        function.args.args = [ast.arg(name, **_on_line(1)) for name in _names(text, body)]
        # On a line of its own, so that the compiler fuses nothing with it.
        place = _on_line(text.count("\n") + 2)
        function.body = [*body, ast.Delete([ast.Name(_END, ast.Del(), **place)], **place)]
        code = compile(module, _FILENAME, "exec", dont_inherit=True)
    except SyntaxError as error:
        raise _refusal(text, error.lineno, error.offset, error.msg) from None
    except BytecodeError:
        raise
    except (ValueError, RecursionError, MemoryError) as error:
        raise _refusal(text, None, None, str(error) or "it is too complex") from None
    [compiled] = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return _native.CompiledSource(compiled)
