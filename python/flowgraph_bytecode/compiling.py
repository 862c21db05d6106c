"""Compiles the text of a Source as the body of a function, with each of its names a parameter."""

from __future__ import annotations

from types import CodeType

from . import _native
from .errors import BytecodeError
from .trees import FILENAME, hoist_scopes, kind_of, nodes_in, parse

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_END = ".end"  # `del` of this variable marks the text's end, as opposed to a `return` in it
_REFUSED = {
    "FunctionDef": "a `def`", "AsyncFunctionDef": "a `def`", "ClassDef": "a class",
    "TypeAlias": "a `type` statement", "Yield": "`yield`", "YieldFrom": "`yield from`",
    "Nonlocal": "`nonlocal`, and needs none to assign a variable of the edited code"}
_AWAITING = ("Await", "AsyncFor", "AsyncWith")


def _refusal(text: str, line: int | None, column: int | None, cause: str) -> BytecodeError:
    lines = text.split("\n")
    if line is None or not 1 <= line <= len(lines):
        return BytecodeError(f"the new code: {cause}")
    return BytecodeError(f"line {line}, column {column or 1} of the new code: {cause}\n"
                         f"    {lines[line - 1].strip()}")


def _statements(text: str) -> Any:
    """Parses a text, which may be indented as a whole, and returns its statements."""
    first = next((line for line in text.split("\n") if line.strip()[:1] not in ("", "#")), "")
    if not first[:1].isspace():
        return parse(text).body
    try:
        tree = parse("if True:\n" + text)
    except SyntaxError as error:
        error.lineno = error.lineno and error.lineno - 1
        raise
    for node in nodes_in(tree.body):
        fields = node.__dict__
        fields.update({key: fields[key] - 1 for key in ("lineno", "end_lineno") if key in fields})
    block, *rest = tree.body
    if stray := block.orelse + rest:
        raise _refusal(text, stray[0].lineno, 1, "it is indented less than the first line")
    return block.body


def _refuse(text: str, nodes: list[Any], refused: dict[str, str]) -> None:
    for node in nodes:
        if what := refused.get(kind_of(node)):
            raise _refusal(text, node.lineno, node.col_offset + 1, f"it cannot hold {what}")


def check_isolated(text: str) -> None:
    """Raises BytecodeError if the text, which must be known to compile, has a `global`."""
    if "global" in text:
        _refuse(text, nodes_in(_statements(text)), {"Global": "`global`, as it is isolated"})


def _as_function(text: str, global_within: tuple[str, ...]) -> tuple[Any, set[str]]:
    """Wraps the text in a function.

    Returns the tree of a module with that function, and the names that comprehensions in the text
    assign with `:=`.
    """
    body = _statements(text)
    nodes = nodes_in(body)
    declared = {name for node in nodes if kind_of(node) == "Global" for name in node.names}
    names = {node.id for node in nodes if kind_of(node) == "Name"} - declared - {"__debug__"}
    makers, assigned_within = hoist_scopes(body, declared.union(global_within))
    own_nodes = nodes_in(body) if makers else nodes
    _refuse(text, own_nodes, _REFUSED)
    awaits = any(kind_of(node) in _AWAITING for node in own_nodes)
    # The `del` has a line of its own, so that it never becomes part of a superinstruction.
    module = parse("async " * awaits + "def source(name):" + "\n" * (text.count("\n") + 1)
                   + " del end")
    [function] = module.body
    make_parameter = type(function.args.args[0])
    function.args.args = [make_parameter(name, lineno=1, col_offset=0)
                          for name in sorted({_END, *names})]
    function.body[0].targets[0].id = _END
    function.body[:0] = makers + body
    return module, assigned_within


def compile_text(text: str, global_within: tuple[str, ...] = ()) -> _native.CompiledSource:
    """Compiles a text. In its lambdas and comprehensions, the names `global_within` are globals."""
    try:
        module, assigned_within = _as_function(text, global_within)
        code = compile(module, FILENAME, "exec", dont_inherit=True)
    except SyntaxError as error:
        raise _refusal(text, error.lineno, error.offset, error.msg) from None
    except BytecodeError:
        raise
    except (ValueError, RecursionError, MemoryError) as error:
        raise _refusal(text, None, None, str(error) or "it is too complex") from None
    [compiled] = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return _native.CompiledSource(compiled, assigned_within)
