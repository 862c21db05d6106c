"""The patterns of `match`. Each method jumps to `failed` unless its pattern matches the subject."""

import ast
from dataclasses import dataclass, field

from flowgraph_bytecode import BuiltValue as Value, Label

from expressions import Expressions


@dataclass
class Attempt:
    failed: Label = field(default_factory=Label)
    # They are stored only once the whole pattern has matched.
    captures: dict[str, Value] = field(default_factory=dict)


def is_wildcard(node: ast.pattern) -> bool:
    if isinstance(node, ast.MatchAs):
        return node.name is None
    return isinstance(node, ast.MatchStar) and node.name is None


def is_irrefutable(node: ast.pattern) -> bool:
    if isinstance(node, ast.MatchOr):
        return is_irrefutable(node.patterns[-1])
    return isinstance(node, ast.MatchAs) and (node.pattern is None or is_irrefutable(node.pattern))


class Patterns(Expressions):
    def capture(self, node: ast.AST, name: str | None, value: Value, attempt: Attempt) -> None:
        self.require(name not in attempt.captures, node,
                     f"multiple assignments to name {name!r} in pattern")
        if name is not None:
            attempt.captures[name] = value

    def check(self, node: ast.AST, operator: str, left: Value, right: Value, failed: Label) -> None:
        self.f.branch("false", self.at(node).compare(operator, left, right), failed)

    def check_length(self, node: ast.AST, subject: Value, operator: str, length: int,
                     failed: Label) -> None:
        self.check(node, operator, self.f.match("len", subject), self.f.load_const(length), failed)

    def match_parts(self, node: ast.AST, found: Value, patterns: list[ast.pattern],
                    attempt: Attempt) -> None:
        self.at(node).branch("is None", found, attempt.failed)
        for pattern, part in zip(patterns, self.f.unpack(len(patterns), found)):
            self.visit(pattern, part, attempt)

    def MatchValue(self, node: ast.MatchValue, subject: Value, attempt: Attempt) -> None:
        self.check(node, "==", subject, self.value(node.value), attempt.failed)

    def MatchSingleton(self, node: ast.MatchSingleton, subject: Value, attempt: Attempt) -> None:
        self.check(node, "is", subject, self.at(node).load_const(node.value), attempt.failed)

    def MatchAs(self, node: ast.MatchAs, subject: Value, attempt: Attempt) -> None:
        if node.pattern:
            self.visit(node.pattern, subject, attempt)
        self.capture(node, node.name, subject, attempt)

    def MatchStar(self, node: ast.MatchStar, subject: Value, attempt: Attempt) -> None:
        self.capture(node, node.name, subject, attempt)

    def MatchOr(self, node: ast.MatchOr, subject: Value, attempt: Attempt) -> None:
        matched = Label()
        names: list[str] = []
        for pattern in node.patterns:
            self.require(pattern is node.patterns[-1] or not is_irrefutable(pattern), pattern,
                         "this makes the remaining patterns unreachable")
            own = Attempt()
            self.visit(pattern, subject, own)
            names = list(own.captures) if pattern is node.patterns[0] else names
            self.require(set(names) == set(own.captures), pattern,
                         "alternative patterns bind different names")
            self.at(pattern).jump(matched, *(own.captures[name] for name in names))
            self.f.bind(own.failed)
        self.f.at(None).jump(attempt.failed)
        for name, value in zip(names, self.f.bind(matched)):
            self.capture(node, name, value, attempt)

    def MatchSequence(self, node: ast.MatchSequence, subject: Value, attempt: Attempt) -> None:
        f, patterns, size = self.at(node), node.patterns, len(node.patterns)
        stars = [index for index, each in enumerate(patterns) if isinstance(each, ast.MatchStar)]
        self.require(len(stars) < 2, node, "multiple starred names in sequence pattern")
        f.branch("false", f.match("sequence", subject), attempt.failed)
        if size > 1 or not stars:
            self.check_length(node, subject, ">=" if stars else "==", size - len(stars),
                              attempt.failed)
        if not all(map(is_wildcard, patterns)) and not (stars and is_wildcard(patterns[stars[0]])):
            for pattern, item in zip(patterns, f.unpack(size, subject, *stars)):
                self.visit(pattern, item, attempt)
            return
        # What `*_` stands for is never looked at, so the other items are taken by their index.
        for index, pattern in enumerate(patterns):
            if not is_wildcard(pattern):
                self.at(node)
                key = (f.load_const(index) if index < stars[0]
                       else f.binary("-", f.match("len", subject), f.load_const(size - index)))
                self.visit(pattern, f.load_item(subject, key), attempt)

    def MatchMapping(self, node: ast.MatchMapping, subject: Value, attempt: Attempt) -> None:
        f = self.at(node)
        literals = [ast.literal_eval(key) for key in node.keys
                    if not isinstance(key, ast.Attribute)]
        self.require(len(set(literals)) == len(literals), node, "mapping pattern repeats a key")
        f.branch("false", f.match("mapping", subject), attempt.failed)
        if node.keys:
            self.check_length(node, subject, ">=", len(node.keys), attempt.failed)
        keys = [self.value(key) for key in node.keys]
        if keys:
            found = f.match("keys", subject, self.at(node).build("tuple", *keys))
            self.match_parts(node, found, node.patterns, attempt)
        if node.rest:
            rest = self.at(node).build("dict")
            f.extend("dict", rest, subject)
            for key in keys:
                f.delete_item(rest, key)
            self.capture(node, node.rest, rest, attempt)

    def MatchClass(self, node: ast.MatchClass, subject: Value, attempt: Attempt) -> None:
        names = tuple(node.kwd_attrs)
        self.require(len(set(names)) == len(names), node, "class pattern repeats an attribute")
        kind = self.value(node.cls)
        found = self.f.match("class", subject, kind, self.at(node).load_const(names),
                             positional=len(node.patterns))
        self.match_parts(node, found, node.patterns + node.kwd_patterns, attempt)
