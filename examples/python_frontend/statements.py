"""Statements, functions and classes. Each method is named for a class of `ast`."""

import ast
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from flowgraph_bytecode import BuiltValue as Value, Label

from expressions import SYMBOLS
from patterns import Attempt, Patterns, is_irrefutable

Function = ast.FunctionDef | ast.AsyncFunctionDef


def has_annotations(node: ast.AST) -> bool:
    """Whether a module or a class body annotates a variable of its own."""
    return any(isinstance(child, ast.AnnAssign) or has_annotations(child)
               for child in ast.iter_child_nodes(node)
               if not isinstance(child, ast.expr | ast.ClassDef | Function))


def first_line(node: Function | ast.ClassDef) -> int:
    return node.decorator_list[0].lineno if node.decorator_list else node.lineno


class Compiler(Patterns):
    def block(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            self.visit(statement)

    def namespace(self, node: ast.Module | ast.ClassDef) -> None:
        """The builder has stored the docstring, and its statement only reports its line."""
        if has_annotations(node):
            self.at(node.body[0] if isinstance(node, ast.Module) else node)
            self.f.intrinsic("setup_annotations")
        self.block(node.body)

    # Simple statements

    def Expr(self, node: ast.Expr) -> None:
        if isinstance(node.value, ast.Constant):
            self.at(node).pass_()
        else:
            value = self.value(node.value)
            self.f.at(None).discard(value)

    def Pass(self, node: ast.Pass) -> None:
        self.at(node).pass_()

    def Assign(self, node: ast.Assign) -> None:
        value = self.value(node.value)
        for target in node.targets:
            self.assign(target, value)

    def AugAssign(self, node: ast.AugAssign) -> None:
        target, parts = node.target, None
        if isinstance(target, ast.Attribute):
            parts = [self.value(target.value)]
            old = self.at_attribute(target, target).load_attr(self.mangled(target.attr), *parts)
        elif isinstance(target, ast.Subscript):
            parts = self.subscript_parts(target)
            old = self.Subscript(target, parts)
        else:
            old = self.value(target)
        operand = self.value(node.value)
        self.assign(target, self.at(node).binary(SYMBOLS[type(node.op)] + "=", old, operand), parts)

    def annotation(self, node: ast.expr) -> Value:
        if self.module.quotes_annotations:
            return self.at(node).load_const(ast.unparse(node))
        if isinstance(node, ast.Starred):
            return self.f.unpack(1, self.value(node.value))[0]
        return self.value(node)

    def AnnAssign(self, node: ast.AnnAssign) -> None:
        target = node.target
        if node.value:
            self.assign(target, self.value(node.value))
        elif isinstance(target, ast.Subscript):
            self.subscript_parts(target)
        elif isinstance(target, ast.Attribute):
            self.value(target.value)
        if isinstance(target, ast.Name) and node.simple:
            name = self.mangled(target.id)
            if self.is_function:
                self.at(node).local(name)
            else:
                annotation, f = self.annotation(node.annotation), self.at(node)
                f.store_item(f.load_name("__annotations__"), f.load_const(name), annotation)
        elif not self.is_function:
            self.annotation(node.annotation)

    def Delete(self, node: ast.Delete | ast.Tuple | ast.List) -> None:
        for target in node.targets if isinstance(node, ast.Delete) else node.elts:
            if isinstance(target, ast.Name):
                self.at(target).delete_name(self.mangled(target.id))
            elif isinstance(target, ast.Attribute):
                owner = self.value(target.value)
                self.at_attribute(target, target).delete_attr(self.mangled(target.attr), owner)
            elif isinstance(target, ast.Subscript):
                owner, key = self.value(target.value), self.value(target.slice)
                self.at(target).delete_item(owner, key)
            elif isinstance(target, (ast.Tuple, ast.List)):
                self.Delete(target)

    def Global(self, node: ast.Global) -> None:
        for name in map(self.mangled, node.names):
            self.declared[name] = "global"
            self.at(node).global_(name)

    def Nonlocal(self, node: ast.Nonlocal) -> None:
        for name in map(self.mangled, node.names):
            self.declared[name] = "nonlocal"
            self.at(node).nonlocal_(name)

    def to_import(self, node: ast.Import | ast.ImportFrom) -> None:
        if getattr(node, "is_lazy", False):
            raise self.newer(node, "a lazy import")
        self.at(node)

    def Import(self, node: ast.Import) -> None:
        for alias in node.names:
            self.to_import(node)
            package, *inner = alias.name.split(".")
            module = self.f.import_(self.mangled(alias.name))
            for name in inner if alias.asname else []:
                module = self.f.import_from(self.mangled(name), module)
            self.store(node, alias.asname or package, module)

    def ImportFrom(self, node: ast.ImportFrom) -> None:
        self.to_import(node)
        f, names = self.f, tuple(alias.name for alias in node.names)
        module = f.import_(self.mangled(node.module or ""), f.load_const(node.level),
                           f.load_const(names))
        if names == ("*",):
            f.import_from("*", module)
            return
        for alias in node.names:
            self.store(node, alias.asname or alias.name,
                       f.import_from(self.mangled(alias.name), module))
        f.discard(module)

    def Return(self, node: ast.Return) -> None:
        self.require(self.is_function, node, "'return' outside function")
        value = self.value(node.value) if node.value else None
        self.at(node).return_(value)

    def Raise(self, node: ast.Raise) -> None:
        parts = [self.value(part) for part in (node.exc, node.cause) if part]
        self.at(node).raise_(*parts)

    def Break(self, node: ast.Break) -> None:
        self.at(node).break_()

    def Continue(self, node: ast.Continue) -> None:
        self.at(node).continue_()

    def Assert(self, node: ast.Assert) -> None:
        holds = Label()
        if not __debug__:
            self.f.at(None).jump(holds)
        self.jump_if(node.test, True, holds)
        error = self.at(node).load_const(AssertionError)
        if node.msg:
            message = self.value(node.msg)
            error = self.at(node).call(error, message)
        self.at(node.test).raise_(error)
        self.f.bind(holds)

    # Compound statements. A condition may need several jumps, so `if` and `while` use labels.

    def If(self, node: ast.If) -> None:
        otherwise, done = Label(), Label()
        self.jump_if(node.test, False, otherwise)
        self.block(node.body)
        if node.orelse:
            self.f.at(None).jump(done)
        self.f.bind(otherwise)
        self.block(node.orelse)
        self.f.bind(done)

    def While(self, node: ast.While) -> None:
        exhausted = Label()
        with self.at(node).loop():
            self.jump_if(node.test, False, exhausted)
            self.block(node.body)
        with self.f.else_():
            self.f.bind(exhausted)
            self.block(node.orelse)

    def For(self, node: ast.For | ast.AsyncFor) -> None:
        iterable = self.value(node.iter)
        loop = (self.at(node.iter).for_ if isinstance(node, ast.For)
                else self.to_await(node).async_for)
        with loop(iterable) as item:
            self.at(node.target).pass_()
            self.assign(node.target, item)
            self.block(node.body)
        with self.f.else_():
            self.block(node.orelse)

    def With(self, node: ast.With | ast.AsyncWith) -> None:
        with ExitStack() as blocks:
            for item in node.items:
                manager, place = self.value(item.context_expr), item.context_expr
                enter = (self.at(place).with_ if isinstance(node, ast.With)
                         else self.to_await(place).async_with)
                entered = blocks.enter_context(enter(manager))
                if item.optional_vars:
                    self.assign(item.optional_vars, entered)
            self.block(node.body)

    def Try(self, node: ast.Try | ast.TryStar) -> None:
        with self.at(node).try_():
            self.block(node.body)
        for handler in node.handlers:
            kind: Any = self.value(handler.type) if handler.type else None
            f, name = self.at(handler), handler.name and self.mangled(handler.name)
            is_star = isinstance(node, ast.TryStar)
            with f.except_star(kind, name) if is_star else f.except_(kind, name):
                self.block(handler.body)
        if node.orelse:
            with self.f.else_():
                self.block(node.orelse)
        if node.finalbody:
            with self.f.finally_():
                self.block(node.finalbody)

    AsyncFor, AsyncWith, TryStar = For, With, Try

    def Match(self, node: ast.Match) -> None:
        """The bodies come after all tests, so the subject has been let go when one of them runs."""
        subject = self.value(node.subject)
        bodies, done = [Label() for _ in node.cases], Label()
        for case, body in zip(node.cases, bodies):
            self.require(case.guard or case is node.cases[-1] or not is_irrefutable(case.pattern),
                         case.pattern, "this makes the remaining patterns unreachable")
            attempt = Attempt()
            self.at(case.pattern).pass_()
            self.visit(case.pattern, subject, attempt)
            for name, value in attempt.captures.items():
                self.store(case.pattern, name, value)
            if case.guard:
                self.jump_if(case.guard, False, attempt.failed)
            self.f.at(None).jump(body)
            self.f.bind(attempt.failed)
        for case, body in zip(node.cases, bodies):
            self.f.at(None).jump(done)
            self.f.bind(body)
            self.block(case.body)
        self.f.bind(done)

    # Functions and classes

    def annotations(self, node: Function) -> Iterator[Value]:
        signature = node.args
        parameters = [*signature.args, *signature.posonlyargs, signature.vararg,
                      *signature.kwonlyargs, signature.kwarg]
        annotated = [(self.mangled(each.arg), each.annotation) for each in parameters if each]
        for name, annotation in annotated + [("return", node.returns)]:
            if annotation:
                yield self.at(node).load_const(name)
                yield self.annotation(annotation)

    def function(self, node: Function | ast.Lambda, name: str, line: int, **options: Any) -> Value:
        signature, parts = node.args, {}
        if signature.defaults:
            defaults = [self.value(default) for default in signature.defaults]
            parts["defaults"] = self.at(node).build("tuple", *defaults)
        keyed = [(ast.copy_location(ast.Constant(self.mangled(parameter.arg)), node), default)
                 for parameter, default in zip(signature.kwonlyargs, signature.kw_defaults)
                 if default]
        if keyed:
            parts["kw_defaults"] = self.pairs(node, keyed)
        if not isinstance(node, ast.Lambda) and (annotations := list(self.annotations(node))):
            parts["annotations"] = self.at(node).build("tuple", *annotations)
        lists = dict(posonly=signature.posonlyargs, args=signature.args,
                     kwonly=signature.kwonlyargs)
        for option, parameters in lists.items():
            options[option] = [self.mangled(parameter.arg) for parameter in parameters]
        for option, starred in dict(varargs=signature.vararg, varkw=signature.kwarg).items():
            options[option] = starred and self.mangled(starred.arg)
        self.at(node)
        inner = self.nested(name, line, **options)
        if isinstance(node, ast.Lambda):
            result = inner.value(node.body)
            inner.at(node.body).return_(result)
        else:
            inner.block(node.body[options["doc"] is not None:])
        return self.at(node).make_function(inner.f, **parts)

    def Lambda(self, node: ast.Lambda) -> Value:
        return self.function(node, "<lambda>", node.lineno)

    def class_(self, node: ast.ClassDef) -> Value:
        inner = self.nested(node.name, first_line(node), kind="class",
                            doc=ast.get_docstring(node, clean=False))
        inner.class_name = node.name
        inner.namespace(node)
        f = self.at(node)
        build_class = f.intrinsic("load_build_class")
        return self.call(node, build_class, node.bases, node.keywords,
                         first=[f.make_function(inner.f), f.load_const(node.name)])

    def definition(self, node: Function | ast.ClassDef) -> None:
        if getattr(node, "type_params", None):
            raise self.newer(node, "a list of type parameters")
        decorators = [(place, self.value(place)) for place in node.decorator_list]
        if isinstance(node, ast.ClassDef):
            made = self.class_(node)
        else:
            kind = "function" if isinstance(node, ast.FunctionDef) else "coroutine"
            made = self.function(node, node.name, first_line(node), kind=kind,
                                 doc=ast.get_docstring(node, clean=False))
        for place, decorator in reversed(decorators):
            made = self.at(place).call(decorator, made)
        self.store(node, node.name, made)

    FunctionDef = AsyncFunctionDef = ClassDef = definition
