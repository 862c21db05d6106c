"""Code that has every opcode in every form, and operands that make it raise in every way."""
import dis
import inspect
import io
import itertools
import re
import sys
import types
import warnings
from contextlib import redirect_stdout, suppress

import flowgraph_bytecode as fg

OPERATORS = "+ & // << @ * % | ** >> - / ^".split()
# Each becomes the body of a function of `a` and `b`.
BODIES = [
    *[f"return a {symbol} b" for symbol in [*OPERATORS, "<", "is", "in"]],
    *[f"a {symbol}= b" for symbol in OPERATORS],
    *[f"return {each}" for each in """
        -a; +a; ~a; not a; a[b]; a[b:b]; a[b:b:b]; a.real; a.count(b); a and b; a or b; a(b); len(a)
        a(b, key=b); a(*b); a(**b); a(*b, **b); a(key=1, **b); (a, b); [a, b]; {a, b}; {a: b}; (*a,)
        {'x': a, 'y': b}; [*a, b]; {*a, b}; {**a, 1: b}; f'{a}'; f'{a!r}x'; f'{a:{b}}'
        t'{a}x{b:>3}'
        [x for x in a]; {x for x in (a, b)}; {x: x for x in (a, b)}; list(x for x in a); ...; ''; -1
        any(x for x in a); all(x for x in a); tuple(x for x in a); set(x for x in a); True; False
        1 if a < b else 2; 1 if not a else 2; 1 if a is None else 2; 1 if a is not None else 2
        missing; missing(a); (lambda: (a, b))(); [lambda: x for x in a]; super(type(a), b).real
        super(type(a), b).count(1); (x := a), (y := b), x, y; 0 < a < 3
        """.replace("\n", ";").split(";") if each.strip()],
    "a.x = b", "del a.x", "a[b] = 1", "del a[b]", "a[b:b] = b", "x, y = a", "x, *y = a",
    "x, *y, z = a", "assert a, b", "raise", "raise a", "raise a from b", "import os.path",
    "import missing", "from os import sep, missing", "global g; g = a; del g; del g",
    "if a: x = 1\nreturn x", "if a: x = 1\ndel x", "x = a; y = b; a, b = b, a; return y",
    "x, y = a, b; a = b = 0; return x, y", "return a, b, (a := 0), (b := 0)",
    "if a: x = 1\n(lambda: x)\ndel x", "if a: x = 1\n(lambda: x)()",
    "for x in a: pass", "for x in a: break", "while a: a = a[1:]",
    "x = 0\nwhile x < 3 and not a: x, a = x + 1, b",
    "x = 0\nwhile not a:\n x, a = x + 1, b\n if x > 2: break", "while a: a, b = b, 0", "del a[b:b]",
    "pass\nreturn", "class C:\n def f(self): return super().__repr__\nC().f()",
    "try: raise a\nexcept* KeyError: raise\nexcept* OSError: raise",
    "x = None\nwhile x is None: x, a = a, 1", "while a is not None: a, b = b, None",
    "with type('NoEnter', (), {'__exit__': 0})(): pass",
    "with a: pass", "with a as x: b.missing", "try: raise a\nexcept b: pass",
    "try: raise a\nexcept* b: raise", "try: raise a\nexcept* b: pass\nexcept* KeyError: pass",
    "match a:\n case [x, *_, y]: pass", "match a:\n case {'k': x, **y}: pass",
    "match a:\n case b(real=x): pass", "match a:\n case {b.real: 1, b.imag: 2}: pass",
    "class C(a, metaclass=b): pass", "class C:\n x: int = a\n y = missing",
    "if a: x = 1\nclass C: y = x", "class C:\n x = 1\n del x\n del x",
    "class M(type):\n __prepare__ = lambda *_: a\nclass C(metaclass=M): x: int = b",
    "class M(type):\n __prepare__ = lambda *_: a\nclass C(metaclass=M): pass",
    "class C:\n def f(self): return super().__repr__(), super().missing\nC().f()",
    "def f[T: a, U: (a, b), *V, **W](x=1): pass", "def f[T = a](): pass", "class C[T](a): pass",
    "type X[T] = a\nX.__value__", "class C:\n type X = missing\n type Y = a\nC.Y.__value__\n"
    "C.X.__value__", "class C:\n type X = len\nC.X.__value__",
    "def f(x: a): pass\nf.__annotations__\nf.__annotate__(3)",
    *[f"def f(x{note}{default}, *, y{keyword}): return {cell}"
      for note, default, keyword, cell in itertools.product(["", ": int"], ["", "=1"],
                                                            ["", "=1"], "1a")],
    "yield a", "x = yield\nraise a", "return (yield from a)", "try: yield\nfinally: yield"]
ASYNC_BODIES = ["return await a", "async for x in a: pass", "async with a: b.missing",
                "yield a", "yield a\nraise b"]
MODULES = [("from os import *", "exec"), ("from star import *", "exec"), ("a", "single"),
           ("x: int = a\nif b: y: int", "exec"), ("class C: pass", "exec"),
           ("global g; g = 1", "exec"), ("from __future__ import annotations\nx: int", "exec")]


def fail(*_, **__):
    raise KeyError


SPECIAL = ("add and floordiv lshift matmul mul mod or pow rshift sub truediv xor lt contains neg "
           "pos invert bool getitem setitem delitem getattr setattr delattr call len iter hash "
           "format repr enter aenter aiter await index").split()
Hostile = type("Hostile", (), {f"__{name}__": fail for name in [*SPECIAL, "exit", "aexit"]})
Willing = type("Willing", (), {f"__{prefix}{name}__": lambda *_, **__: 1
                               for name in SPECIAL[:16] for prefix in ("", "i")})


class Pause:
    def __await__(self):
        yield


class Steps:
    """An iterator, a manager and an awaitable, which fails at its step number `last`."""

    def __init__(self, last, error):
        self.left, self.error = last, error

    def step(self, *_, **__):
        self.left -= 1
        if self.left < 0:
            raise self.error
        return self

    async def async_step(self, *_):
        await Pause()
        return self.step()

    def __aiter__(self):
        return self

    __iter__ = __await__ = __next__ = __enter__ = __exit__ = __call__ = step
    __anext__ = __aenter__ = __aexit__ = async_step


class BadMapping(dict):
    get = __getitem__ = __setitem__ = __len__ = fail


class BadLookups(dict):
    get = __getitem__ = fail


class NoAnnotations(dict):
    def __setitem__(self, key, value):
        fail() if key == "__annotations__" else super().__setitem__(key, value)


class BadGroup(ExceptionGroup):
    def derive(self, errors):
        return fail() if len(errors) == self.fails_at else ExceptionGroup("", errors)


def bad_group(fails_at):
    group = BadGroup("", [KeyError(), OSError()])
    group.fails_at = fails_at
    return group


class Collides:
    __eq__ = fail

    def __hash__(self):
        return hash("g")


class NoNext:
    __anext__ = fail

    def __aiter__(self):
        return self


def delegate():
    with suppress(KeyError):
        yield
    return 1


async def coroutine():
    await Pause()


def operands():
    return [Hostile(), Willing(), None, 0, 1, "", "ab", [1, 2, 3], {"k": 1}, BadMapping(),
            BadLookups(k=1, j=2), int, type, object, KeyError, StopIteration, NoNext(), dict,
            ExceptionGroup("", [KeyError(), OSError()]), bad_group(1), bad_group(2),
            Steps(1, KeyError), Steps(2, StopIteration), Steps(1, StopAsyncIteration), Pause(),
            Steps(5, StopIteration), delegate(), coroutine(), types.SimpleNamespace(x=1)]


def drive(result, throws_at):
    if isinstance(result, types.AsyncGeneratorType):
        for _ in range(2):
            with suppress(StopIteration):
                drive(result.asend(None), throws_at)
    elif hasattr(type(result), "send"):
        for turn in range(6):
            result.throw(KeyError()) if turn == throws_at else result.send(None)


def compiled(source, mode="exec"):
    """None for the syntax of a later version."""
    with suppress(SyntaxError):
        return compile(source, "program", mode)


def pairs(uses_b):
    """Each operand is new, for some are used up."""
    count = len(operands())
    for first, second in itertools.product(range(count), range(count) if uses_b else [0]):
        made = operands()
        yield made[first], made[second]


def not_by_the_compiler():
    for *values, (name, argument) in [
            ({}, compiled(""), ("SET_FUNCTION_ATTRIBUTE", 4)),
            (1, ([],), ("BUILD_CONST_KEY_MAP", 1))]:
        if name in dis.opmap:
            code = [fg.Instr("LOAD_CONST", value) for value in values]
            code += [fg.Instr("MAKE_FUNCTION")] if argument == 4 else []
            unit = fg.Unit(compiled(""))
            unit.insert_at_entry([*code, fg.Instr(name, argument), fg.Instr("POP_TOP")])
            yield unit.to_code()
    if dis.opmap["GET_ITER"] in getattr(dis, "hasarg", ()):
        unit = fg.Unit(compiled(""))
        unit.insert_at_entry([fg.Instr("LOAD_NAME", "a"), fg.Instr("GET_ITER", 1),
                              fg.Instr("POP_ITER")])
        yield unit.to_code().replace(co_flags=inspect.CO_ITERABLE_COROUTINE)


def run_all(prepare):
    """`prepare` may change each module's code."""
    warnings.simplefilter("ignore")
    sys.modules["star"] = types.SimpleNamespace(__all__=["missing"])
    for header, bodies in ("def", BODIES), ("async def", ASYNC_BODIES):
        for body in bodies:
            module = compiled(f"{header} f(a, b):\n " + body.replace("\n", "\n "))
            if module is not None:
                exec(prepare(module), names := {})
                run_function(names["f"], re.search(r"\bb\b", body))
    for module in [compiled(*each) for each in MODULES] + list(not_by_the_compiler()):
        module = prepare(module)
        for a, b in pairs(False):
            for more, namespace in itertools.product([{}, {"__builtins__": {}, Collides(): 0}],
                                                     [{}, BadMapping(), NoAnnotations()]):
                with suppress(Exception), redirect_stdout(io.StringIO()):
                    exec(module, {"a": a, "b": b} | more, namespace)


def run_function(function, uses_b):
    for throws_at in (0, 1, 2, 9) if function.__code__.co_flags & 0x2a0 else [9]:
        for a, b in pairs(uses_b):
            with suppress(Exception):
                drive(function(a, b), throws_at)
