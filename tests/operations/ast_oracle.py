"""Traces operands, calls and attribute reads in two ways: through operations, and by rewriting the
syntax tree before CPython compiles it. The second knows nothing of bytecode.
"""
import ast
import sys
import threading
from types import BuiltinFunctionType, FunctionType, MethodType

import flowgraph_bytecode as fg

SYMBOLS = dict(
    Add="+", Sub="-", Mult="*", MatMult="@", Div="/", Mod="%", Pow="**", LShift="<<", RShift=">>",
    BitOr="|", BitXor="^", BitAnd="&", FloorDiv="//", Eq="==", NotEq="!=", Lt="<", LtE="<=", Gt=">",
    GtE=">=", Is="is", IsNot="is not", In="in", NotIn="not in")
TESTS = (ast.Is, ast.IsNot, ast.In, ast.NotIn)
# `x in [1, 2]` tests a tuple, and `x in {1, 2}` a frozenset.
ALIKE = {"list": "tuple", "frozenset": "set"}


def summary(value):
    """The same from run to run, and it keeps nothing alive."""
    kind = type(value)
    if kind is bool or value is None or (kind is int and abs(value) < 10_000):
        return value
    if kind is str:
        return value if len(value) < 12 else "str"
    if kind is MethodType:
        return "method", summary(value.__func__)
    if kind is FunctionType or kind is BuiltinFunctionType or kind is type:
        return kind.__name__, value.__name__
    name = type.__dict__["__name__"].__get__(kind)
    return ALIKE.get(name, name)


class Trace:
    """Its hooks go into the globals of the traced code."""

    def __init__(self):
        self.events = []
        self.held = {}

    def add(self, *event):
        # The events of other threads would come in another order in each run.
        if threading.current_thread() is threading.main_thread():
            self.events.append(event)

    def note(self, kind, symbol, *values):
        self.add(kind, symbol, *map(summary, values))

    def result(self, value):
        self.note("result", None, value)
        return value

    def operand(self, site, step, value):
        """`step` is None until an operation has all its operands: then what it is, and how many."""
        key = id(sys._getframe(1)), site
        self.held[key] = held = [*self.held.get(key, ())[-30:], summary(value)]
        if step is not None:
            self.add(*step[:2], *held[-step[2]:])
        return value


def is_constant(node):
    if isinstance(node, ast.Name):
        return node.id == "__debug__"
    parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
    return (isinstance(node, (ast.Constant, ast.BinOp, ast.UnaryOp, ast.Tuple, ast.Subscript,
                              ast.Slice)) and all(map(is_constant, parts)))


def is_folded_or_fused(node):
    """What docs/operations.md lists under "What the compiler changes"."""
    if isinstance(node, ast.BinOp):
        formats = (isinstance(node.op, ast.Mod) and isinstance(node.left, ast.Constant)
                   and isinstance(node.right, ast.Tuple))
        return formats or is_constant(node)
    if isinstance(node, ast.Compare):
        tests_none = (isinstance(node.ops[-1], (ast.Is, ast.IsNot))
                      and any(isinstance(part, ast.Constant) and part.value is None
                              for part in ast.walk(node.comparators[-1])))
        return tests_none or hasattr(node, "is_negated")
    if isinstance(node, ast.Call):
        is_inlined = (len(node.args) == 1 and isinstance(node.args[0], ast.GeneratorExp)
                      and getattr(node.func, "id", "") in ("any", "all", "tuple", "list", "set"))
        unpacks = (any(isinstance(each, ast.Starred) for each in node.args)
                   or any(each.arg is None for each in node.keywords)
                   or len(node.args) + 2 * len(node.keywords) > 28)
        return is_inlined or unpacks or hasattr(node, "is_decorator")
    return not isinstance(node.ctx, ast.Load)


class Tracer(ast.NodeTransformer):
    """`sites` gets the places of what it traces, by their kind and their end."""

    def __init__(self):
        self.sites = {}
        self.count = 0

    def generic_visit(self, node):
        for decorator in getattr(node, "decorator_list", ()):
            decorator.is_decorator = True
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            if isinstance(node.operand, ast.Compare):  # it may get the place of the `not`
                self.add_site(node, "compare", not is_folded_or_fused(node.operand)
                              and not isinstance(node.operand.ops[-1], TESTS))
            for part in ast.walk(node.operand):
                if isinstance(part, ast.Compare) and isinstance(part.ops[-1], TESTS):
                    part.is_negated = True
        # Patterns hold no expressions, and annotations may be kept as text.
        kept = {name: getattr(node, name) for name in ("pattern", "annotation", "returns")
                if getattr(node, name, None)}
        vars(node).update(dict.fromkeys(kept))
        vars(super().generic_visit(node)).update(kept)
        return node

    def hooked(self, hook, *arguments, value):
        constants = [ast.Constant(each) for each in arguments]
        return ast.copy_location(ast.Call(ast.Name(f"__{hook}__", ast.Load()),
                                          [*constants, value], []), value)

    def add_site(self, node, kind, is_traced):
        if is_traced:
            self.sites.setdefault((kind, node.end_lineno, node.end_col_offset), []).append(
                (node.lineno, node.col_offset))

    def begin(self, node, kind):
        self.add_site(node, kind, is_traced := not is_folded_or_fused(node))
        self.generic_visit(node)
        return is_traced

    def operands(self, values, steps):
        self.count += 1
        steps = [None] * (len(values) - len(steps)) + steps
        return [self.hooked("operand", self.count, step, value=value)
                for value, step in zip(values, steps)]

    def visit_BinOp(self, node):
        if not self.begin(node, "binary"):
            return node
        node.left, node.right = self.operands(
            [node.left, node.right], [("binary", SYMBOLS[type(node.op).__name__], 2)])
        return self.hooked("result", value=node)

    def visit_Compare(self, node):
        if self.begin(node, "compare"):
            node.left, *node.comparators = self.operands(
                [node.left, *node.comparators],
                [("compare", SYMBOLS[type(op).__name__], 2) for op in node.ops])
        return node

    def visit_Attribute(self, node):
        if not self.begin(node, "load_attr"):
            return node
        [node.value] = self.operands([node.value], [("load_attr", unmangled(node.attr), 1)])
        return self.hooked("result", value=node)

    def visit_Call(self, node):
        if not self.begin(node, "call"):
            return node
        values = [node.func, *node.args, *[each.value for each in node.keywords]]
        keywords = tuple(each.arg for each in node.keywords)
        node.func, *rest = self.operands(values, [("call", keywords, len(values))])
        node.args = rest[:len(node.args)]
        for keyword, value in zip(node.keywords, rest[len(node.args):]):
            keyword.value = value
        return self.hooked("result", value=node)


def unmangled(name):
    return name if name.endswith("__") else name.rpartition("__")[2].lstrip("_")


def stands_at(op, sites):
    """The compiler adds calls and comparisons of its own, as for `class` and `match`."""
    line, end_line, column, end_column = op.positions
    # The call of super() shares its instruction, and so its place, with the attribute.
    is_super = op.kind == "call" and op.instructions[0].name == "LOAD_SUPER_ATTR"
    starts = sites.get(("load_attr" if is_super else op.kind, end_line, end_column), ())
    if op.kind in ("binary", "compare") or (line, column) in starts:
        return (line, column) in starts
    # On several lines, a method and its call start at its name.
    return any(start < (line, 0) for start in starts) and op.value != "*"


def traced_both_ways(source, filename):
    """Two code objects, each of which needs the hooks of a Trace among its globals."""
    tracer = Tracer()
    tree = ast.fix_missing_locations(tracer.visit(ast.parse(source)))

    def edit(unit):
        for op in unit.operations():
            if not stands_at(op, tracer.sites):
                continue
            names = [f"v{number}" for number in range(len(op.inputs))]
            symbol = (op.keywords if op.kind == "call"
                      else unmangled(op.value) if op.kind == "load_attr" else op.value)
            unit.insert_before(op, fg.Source(f"__note__(kind, symbol, {', '.join(names)})",
                                             kind=op.kind, symbol=symbol,
                                             **dict(zip(names, op.inputs))))
            if op.kind != "compare":
                unit.insert_after(op, fg.Source("__result__(value)", value=op.outputs[0]))

    return (fg.rewrite(compile(source, filename, "exec", dont_inherit=True), edit),
            compile(tree, filename, "exec", dont_inherit=True))


def hooks_of(trace):
    return {"__note__": trace.note, "__result__": trace.result, "__operand__": trace.operand}
