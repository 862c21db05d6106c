"""What the compiler of one module, class body or function knows about its place."""

import ast
from dataclasses import dataclass
from typing import Any, Self

from flowgraph_bytecode import Builder


@dataclass
class Module:
    filename: str
    quotes_annotations: bool  # it has `from __future__ import annotations`
    latest: Any = None  # the node that the builder was last told of

    def error(self, node: Any, message: str) -> SyntaxError:
        place = (node.lineno, node.col_offset + 1) if node else (None, None)
        return SyntaxError(message, (self.filename, *place, None))


class Scope:
    def __init__(self, builder: Builder, module: Module, parent: Self | None = None) -> None:
        self.f = builder
        self.module = module
        self.parent = parent
        self.class_name: str | None = parent.class_name if parent else None
        self.is_function = builder.kind not in ("module", "class")
        self.is_comprehension = False
        self.may_await = builder.kind == "coroutine"
        self.declared: dict[str, str] = {}  # "global" or "nonlocal", by name

    def nested(self, name: str, line: int, **options: Any) -> Self:
        return type(self)(Builder(name, first_line=line, **options), self.module, self)

    def at(self, node: Any) -> Builder:
        self.module.latest = node
        return self.f.at(node.lineno, node.end_lineno, node.col_offset, node.end_col_offset)

    def at_attribute(self, node: Any, attribute: ast.Attribute) -> Builder:
        """In a chain of calls over several lines, each step has the line of its own name."""
        line, end = attribute.end_lineno, attribute.end_col_offset
        if node.lineno == line or line is None or end is None:
            return self.at(node)
        return self.f.at(line, node.end_lineno, max(end - len(attribute.attr.encode()), 0),
                         node.end_col_offset)

    def visit(self, node: ast.AST, *arguments: Any) -> Any:
        """Calls the method that is named for the node's class."""
        method = getattr(self, type(node).__name__, None)
        if method is None:
            raise self.newer(node, type(node).__name__)
        return method(node, *arguments)

    def newer(self, node: ast.AST, syntax: str) -> SyntaxError:
        return self.module.error(node, f"{syntax} needs a later language than Python 3.11")

    def require(self, holds: object, node: ast.AST, message: str) -> None:
        if not holds:
            raise self.module.error(node, message)

    def mangled(self, name: str) -> str:
        """Within `class C`, the name `__x` stands for `_C__x`."""
        if not name.startswith("__") or name.endswith("__") or "." in name:
            return name
        owner = (self.class_name or "").lstrip("_")
        return f"_{owner}{name}" if owner else name
