"""Values of each kind. Those that can run Python code note each time that they do."""
import sys
import types
from typing import NamedTuple

from frames import NULL, is_inlined

TRIAL = "trial"  # the file name of the code under test
# Like NULL, these stand for values that only bytecode can make.
INDEX, LASTI, WITHOUT_CLOSURE = (type(name, (), {})()
                                 for name in ("INDEX", "LASTI", "WITHOUT_CLOSURE"))


class Event(NamedTuple):
    name: str
    arguments: tuple  # with self
    keywords: dict
    result: object
    is_inlined: bool


events = []


def note(name, arguments, result=None, keywords={}):
    """Foreign code calls this, and returns what it gives."""
    frame = sys._getframe(1)
    caller = frame.f_back
    is_direct = caller is not None and caller.f_code.co_filename == TRIAL
    events.append(Event(name, arguments, keywords, result, is_direct and bool(is_inlined(frame))))
    return result


def special_methods(names, count, result):
    """The interpreter inlines only a method that has exactly the parameters that it needs."""
    def method(name):
        return [lambda a: note(name, (a,), result()),
                lambda a, b: note(name, (a, b), result()),
                lambda a, b, c: note(name, (a, b, c), result()),
                lambda a, b, c, d: note(name, (a, b, c, d), result())][count - 1]

    return {f"__{name}__": method(name) for name in names.split()}


def function(*arguments, **keywords):
    return note("call", arguments, Marker(), keywords)


def with_parameters(a, b, *, key):
    """A call without arguments reads the defaults of both sorts."""


OPERATORS = " ".join(prefix + name for prefix in ("", "r", "i") for name in
                     "add and floordiv lshift matmul mul mod or pow rshift sub truediv xor".split())
METHODS = {
    "__call__": function,
    **special_methods("neg pos invert next aiter anext await enter aenter", 1, lambda: Marker()),
    **special_methods("iter", 1, lambda: iter([Marker(), Marker()])),
    **special_methods("bool", 1, lambda: True),
    **special_methods("len index hash", 1, lambda: 2),
    **special_methods("repr str", 1, lambda: "text"),
    **special_methods("format", 2, lambda: "text"),
    **special_methods("eq", 2, lambda: False),
    **special_methods(f"{OPERATORS} lt le ne gt ge contains getitem delitem delattr", 2,
                      lambda: Marker()),
    **special_methods("setitem setattr", 3, lambda: None),
    **special_methods("exit aexit", 4, lambda: None)}
LOOKUP = special_methods("getattribute", 2, lambda: Marker())
# It takes part in every protocol.
Marker = type("Marker", (), METHODS | LOOKUP)
WithProperty = type("WithProperty", (), {"g": property(lambda a: note("property", (a,)))})
MarkedClass = type("MarkedClass", (), special_methods("init", 3, lambda: None))
MarkedError = type("MarkedError", (KeyError,), METHODS)


class Namespace(dict):
    def __getitem__(self, key):
        return note("getitem", (self, key), super().__getitem__(key))

    def __setitem__(self, key, value):
        note("setitem", (self, key, value), super().__setitem__(key, value))


def steps():
    for _ in range(3):
        note("send", ((yield),))


def generator():
    next(started := steps())
    return started


async def coroutine():
    note("send", ())


def raised(error):
    try:
        raise error
    except BaseException:
        return error


def copy_of(original):
    return types.FunctionType(original.__code__, globals())


def interpolation():
    from string.templatelib import Interpolation
    return Interpolation(Marker(), "text")


def cell():
    return types.CellType(Marker())


def group():
    return ExceptionGroup("", [KeyError(), OSError()])


GENERATOR_EXPRESSION = (each for each in ()).gi_code
# Each sample is a function that makes the value, for a run may change it or use it up.
SAMPLES = {
    "unknown": [Marker, WithProperty, lambda: MarkedClass, lambda: KeyError, coroutine,
                lambda: types.MethodType(function, Marker())],
    "none": [lambda: None],
    "bool": [lambda: True, lambda: False],
    "int": [lambda: 3],
    "str": [lambda: "text"],
    "list": [lambda: [Marker(), Marker()], list],
    "set": [lambda: {Marker()}],
    "dict": [lambda: {"key": Marker()}, dict],
    "tuple": [lambda: (Marker(), Marker()), tuple],
    "code": [lambda: with_parameters.__code__],
    "function": [lambda: copy_of(with_parameters), lambda: copy_of(function)],
    "cell": [cell],
    "iterator": [Marker, generator, lambda: iter([Marker()]), lambda: iter(range(0))],
    "iterable": [lambda: [Marker()]],
    "exception": [lambda: raised(KeyError()), KeyError, MarkedError, StopIteration,
                  StopAsyncIteration, group],
    "interpolation": [interpolation] * (sys.version_info >= (3, 14)),
    "other": [lambda: 1.5, lambda: len],
    "saved_state": [lambda: raised(KeyError()), lambda: None],
    "trusting_function": [lambda: types.FunctionType(GENERATOR_EXPRESSION, {})],
    "function_without_closure": [lambda: WITHOUT_CLOSURE],
    "trusted_cell": [cell],
    "null": [lambda: NULL],
    "index": [lambda: INDEX] * (sys.version_info >= (3, 15)),
    "lasti": [lambda: LASTI],
    "missing": []}  # a slot that is not there cannot be put under another
