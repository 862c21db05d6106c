"""Expressions, and the targets of assignments. Each method is named for a class of `ast`."""

import ast
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import groupby
from typing import Any

from flowgraph_bytecode import Builder, BuiltValue as Value, Label

from scope import Scope

SYMBOLS = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.MatMult: "@", ast.Div: "/", ast.Mod: "%",
    ast.FloorDiv: "//", ast.Pow: "**", ast.LShift: "<<", ast.RShift: ">>", ast.BitOr: "|",
    ast.BitXor: "^", ast.BitAnd: "&", ast.UAdd: "+", ast.USub: "-", ast.Invert: "~", ast.Not: "not",
    ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=",
    ast.Is: "is", ast.IsNot: "is not", ast.In: "in", ast.NotIn: "not in"}
# A longer display is filled item by item, so that it does not need a deep stack.
MAX_AT_ONCE = 30


def is_simple_slice(node: ast.expr) -> bool:
    return isinstance(node, ast.Slice) and node.step is None


class Expressions(Scope):
    def value(self, node: ast.expr | None) -> Value:
        """A part that the source leaves out is None."""
        made: Value = self.f.load_const(None) if node is None else self.visit(node)
        return made

    def Constant(self, node: ast.Constant) -> Value:
        return self.at(node).load_const(node.value)

    def Name(self, node: ast.Name) -> Value:
        if node.id == "__debug__":
            return self.at(node).load_const(__debug__)
        return self.at(node).load_name(self.mangled(node.id))

    def Attribute(self, node: ast.Attribute) -> Value:
        owner = self.value(node.value)
        return self.at_attribute(node, node).load_attr(self.mangled(node.attr), owner)

    def subscript_parts(self, node: ast.Subscript) -> list[Value]:
        owner = self.value(node.value)
        if isinstance(node.slice, ast.Slice) and is_simple_slice(node.slice):
            return [owner, *self.bounds(node.slice)]
        return [owner, self.value(node.slice)]

    def bounds(self, node: ast.Slice) -> list[Value]:
        parts = [node.lower, node.upper] + [node.step] * (node.step is not None)
        return [self.at(node).load_const(None) if part is None else self.value(part)
                for part in parts]

    def Subscript(self, node: ast.Subscript, parts: list[Value] | None = None) -> Value:
        parts = parts or self.subscript_parts(node)
        f = self.at(node)
        return f.load_slice(*parts) if is_simple_slice(node.slice) else f.load_item(*parts)

    def Slice(self, node: ast.Slice) -> Value:
        bounds = self.bounds(node)
        return self.at(node).build("slice", *bounds)

    def Starred(self, node: ast.Starred) -> Value:
        raise self.module.error(node, "can't use starred expression here")

    def UnaryOp(self, node: ast.UnaryOp) -> Value:
        operand = self.value(node.operand)
        return self.at(node).unary(SYMBOLS[type(node.op)], operand)

    def BinOp(self, node: ast.BinOp) -> Value:
        left, right = self.value(node.left), self.value(node.right)
        return self.at(node).binary(SYMBOLS[type(node.op)], left, right)

    # Conditions

    def jump_if(self, node: ast.expr, truth: bool, target: Label) -> None:
        """Tests each object of the condition once, and makes no bool on the way."""
        otherwise = Label()
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            self.jump_if(node.operand, not truth, target)
        elif isinstance(node, ast.BoolOp):
            decides = isinstance(node.op, ast.Or)
            for operand in node.values[:-1]:
                self.jump_if(operand, decides, target if decides == truth else otherwise)
            self.jump_if(node.values[-1], truth, target)
            self.f.bind(otherwise)
        elif isinstance(node, ast.IfExp):
            done = Label()
            self.jump_if(node.test, False, otherwise)
            self.jump_if(node.body, truth, target)
            self.f.at(None).jump(done)
            self.f.bind(otherwise)
            self.jump_if(node.orelse, truth, target)
            self.f.bind(done)
        elif isinstance(node, ast.Compare) and len(node.ops) > 1:
            last = self.chain(node, otherwise if truth else target, passes_result=False)
            self.f.branch("true" if truth else "false", last, target)
            self.f.bind(otherwise)
        else:
            value = self.value(node)
            self.at(node).branch("true" if truth else "false", value, target)

    def chain(self, node: ast.Compare, failed: Label, passes_result: bool) -> Value:
        """`a < b < c` gives the last result, or jumps with the first that is false."""
        left = self.value(node.left)
        for operator, operand in zip(node.ops, node.comparators):
            right = self.value(operand)
            result = self.at(node).compare(SYMBOLS[type(operator)], left, right)
            if operand is not node.comparators[-1]:
                self.f.branch("false", result, failed, *[result] * passes_result)
            left = right
        return result

    def Compare(self, node: ast.Compare) -> Value:
        done = Label()
        last = self.chain(node, done, passes_result=True)
        return last if len(node.ops) == 1 else self.f.bind(done, last)[0]

    def BoolOp(self, node: ast.BoolOp) -> Value:
        done = Label()
        for operand in node.values[:-1]:
            value = self.value(operand)
            self.at(node).branch("true" if isinstance(node.op, ast.Or) else "false", value, done,
                                 value)
        return self.f.bind(done, self.value(node.values[-1]))[0]

    def IfExp(self, node: ast.IfExp) -> Value:
        otherwise, done = Label(), Label()
        self.jump_if(node.test, False, otherwise)
        chosen = self.value(node.body)
        self.f.at(None).jump(done, chosen)
        self.f.bind(otherwise)
        return self.f.bind(done, self.value(node.orelse))[0]

    # Displays and calls

    def display(self, node: ast.AST, kind: str, items: Sequence[ast.expr],
                first: Sequence[Value] = ()) -> Value:
        stars = [index for index, item in enumerate(items) if isinstance(item, ast.Starred)]
        at_once = 0 if len(items) > MAX_AT_ONCE else stars[0] if stars else len(items)
        values = [*first, *map(self.value, items[:at_once])]
        if at_once == len(items):
            return self.at(node).build(kind, *values)
        growing = "set" if kind == "set" else "list"
        made = self.at(node).build(growing, *values)
        for item in items[at_once:]:
            value = self.value(item.value if isinstance(item, ast.Starred) else item)
            if isinstance(item, ast.Starred):
                self.at(node).extend(growing, made, value)
            else:
                self.at(node).append(growing, made, value)
        return self.f.build("tuple from list", made) if kind == "tuple" else made

    def Tuple(self, node: ast.Tuple) -> Value:
        return self.display(node, "tuple", node.elts)

    def List(self, node: ast.List) -> Value:
        return self.display(node, "list", node.elts)

    def Set(self, node: ast.Set) -> Value:
        return self.display(node, "set", node.elts)

    def pairs(self, node: ast.AST, pairs: Sequence[tuple[ast.expr | None, ast.expr]]) -> Value:
        if 2 * len(pairs) <= MAX_AT_ONCE:
            parts = [self.value(part) for pair in pairs for part in pair]
            return self.at(node).build("dict", *parts)
        made = self.at(node).build("dict")
        for pair in pairs:
            parts = [self.value(part) for part in pair]
            self.at(node).append("dict", made, *parts)
        return made

    def mapping(self, node: ast.AST, pairs: Sequence[tuple[ast.expr | None, ast.expr]],
                function: Value | None = None) -> Value:
        """A pair without a key is `**value`. With a `function`, these are its keywords."""
        runs = [list(run) for _, run in groupby(pairs, lambda pair: pair[0] is None)]
        made = self.pairs(node, runs.pop(0) if runs and runs[0][0][0] is not None else [])
        kind = "dict" if function is None else "keywords"
        for run in runs:
            for _, value in run if run[0][0] is None else run[:1]:
                more = self.value(value) if run[0][0] is None else self.pairs(node, run)
                self.at(node).extend(kind, made, more, function)
        return made

    def Dict(self, node: ast.Dict) -> Value:
        return self.mapping(node, list(zip(node.keys, node.values)))

    def call(self, node: ast.AST, function: Value, arguments: Sequence[ast.expr],
             keywords: Sequence[ast.keyword], first: Sequence[Value] = ()) -> Value:
        names = [keyword.arg for keyword in keywords if keyword.arg]
        self.require(len(set(names)) == len(names), node, "keyword argument repeated")
        starred = [argument.value for argument in arguments if isinstance(argument, ast.Starred)]
        if not starred and len(names) == len(keywords):
            values = [*first, *map(self.value, arguments)]
            named = {name: self.value(keyword.value) for name, keyword in zip(names, keywords)}
            method = getattr(node, "func", None)
            self.at(node)
            if isinstance(method, ast.Attribute):
                self.at_attribute(node, method)
            return self.f.call(function, *values, **named)
        iterable = (self.value(starred[0]) if starred and len(arguments) + len(first) == 1
                    else self.display(node, "tuple", arguments, first))
        pairs = [(ast.copy_location(ast.Constant(keyword.arg), node) if keyword.arg else None,
                  keyword.value) for keyword in keywords]
        mapping = self.mapping(node, pairs, function) if pairs else None
        return self.at(node).call_star(function, iterable, mapping)

    def Call(self, node: ast.Call) -> Value:
        return self.call(node, self.value(node.func), node.args, node.keywords)

    def JoinedStr(self, node: ast.JoinedStr) -> Value:
        parts = [self.value(part) for part in node.values]
        if not parts:
            return self.at(node).load_const("")
        return parts[0] if len(parts) == 1 else self.at(node).build("str", *parts)

    def FormattedValue(self, node: ast.FormattedValue) -> Value:
        value = self.value(node.value)
        specification = self.value(node.format_spec) if node.format_spec else None
        conversion = "!" + chr(node.conversion) if node.conversion > 0 else None
        return self.at(node).format(conversion, value, specification)

    # Generators and comprehensions

    def to_yield(self, node: ast.expr) -> Builder:
        self.require(not self.is_comprehension, node, "'yield' inside a comprehension")
        return self.at(node)

    def to_await(self, node: ast.AST) -> Builder:
        self.require(self.may_await, node, "awaiting outside an async function")
        return self.at(node)

    def Yield(self, node: ast.Yield) -> Value:
        self.at(node)
        value = self.value(node.value)
        return self.to_yield(node).yield_(value)

    def YieldFrom(self, node: ast.YieldFrom) -> Value:
        iterable = self.value(node.value)
        return self.to_yield(node).yield_from(iterable)

    def Await(self, node: ast.Await) -> Value:
        awaitable = self.value(node.value)
        return self.to_await(node).await_(awaitable)

    def comprehension(self, node: Any, name: str, kind: str | None, *parts: ast.expr) -> Value:
        """Without a `kind` of collection, it is a generator expression."""
        if parts[-1] is None or isinstance(parts[0], ast.Starred):
            raise self.newer(node, "unpacking in a comprehension")
        inner = self.nested(name, node.lineno)
        inner.is_comprehension = inner.may_await = True
        f = inner.at(node)
        result = f.build(kind) if kind else None
        with ExitStack() as loops:
            for clause in node.generators:
                iterable = [] if clause is node.generators[0] else [inner.value(clause.iter)]
                loop = f.async_for if clause.is_async else f.for_
                inner.at(clause.iter)
                inner.assign(clause.target, loops.enter_context(loop(*iterable)))
                skip = Label()
                loops.callback(f.bind, skip)
                for condition in clause.ifs:
                    inner.jump_if(condition, False, skip)
            values = [inner.value(part) for part in parts]
            if kind and result is not None:
                inner.at(parts[0]).append(kind, result, *values)
            else:
                inner.at(parts[0]).yield_(*values)
        if result is not None:
            inner.at(node).return_(result)
        function = self.at(node).make_function(f)
        outermost = self.value(node.generators[0].iter)
        made = self.at(node).call(function, outermost)
        return self.to_await(node).await_(made) if f.kind == "coroutine" else made

    def GeneratorExp(self, node: ast.GeneratorExp) -> Value:
        return self.comprehension(node, "<genexpr>", None, node.elt)

    def ListComp(self, node: ast.ListComp) -> Value:
        return self.comprehension(node, "<listcomp>", "list", node.elt)

    def SetComp(self, node: ast.SetComp) -> Value:
        return self.comprehension(node, "<setcomp>", "set", node.elt)

    def DictComp(self, node: Any) -> Value:
        return self.comprehension(node, "<dictcomp>", "dict", node.key, node.value)

    # Targets

    def NamedExpr(self, node: ast.NamedExpr) -> Value:
        """In a comprehension, the target belongs to the code around that."""
        owner, name = self, self.mangled(node.target.id)
        while owner.is_comprehension and owner.parent:
            owner = owner.parent
        if owner is not self:
            self.require(owner.f.kind != "class", node, "`:=` in a comprehension in a class body")
            if not owner.is_function or owner.declared.get(name) == "global":
                self.f.global_(name)
            else:
                self.f.nonlocal_(name)
                if name not in owner.declared:
                    owner.f.local(name)
        value = self.value(node.value)
        self.assign(node.target, value)
        return value

    def store(self, node: ast.AST, name: str, value: Value) -> None:
        self.require(name != "__debug__", node, "cannot assign to __debug__")
        self.at(node).store_name(self.mangled(name), value)

    def assign(self, node: ast.expr, value: Value, parts: list[Value] | None = None) -> None:
        """`parts` are those of an attribute or a subscript, if they have been evaluated already."""
        if isinstance(node, ast.Name):
            self.store(node, node.id, value)
        elif isinstance(node, ast.Attribute):
            [owner] = parts or [self.value(node.value)]
            self.at_attribute(node, node).store_attr(self.mangled(node.attr), owner, value)
        elif isinstance(node, ast.Subscript):
            inputs = [*(parts or self.subscript_parts(node)), value]
            f = self.at(node)
            f.store_slice(*inputs) if is_simple_slice(node.slice) else f.store_item(*inputs)
        elif isinstance(node, (ast.Tuple, ast.List)):
            stars = [index for index, each in enumerate(node.elts) if isinstance(each, ast.Starred)]
            self.require(len(stars) < 2, node, "multiple starred expressions in assignment")
            for target, item in zip(node.elts, self.at(node).unpack(len(node.elts), value, *stars)):
                self.assign(target.value if isinstance(target, ast.Starred) else target, item)
        else:
            raise self.module.error(node, "starred assignment target must be in a list or tuple")
