"""Functions and classes.

An interpreted function is a real one with the same parameters, whose body starts the interpreter.
So Python itself binds the arguments, and makes the methods, generators and coroutines.
"""

import functools
import inspect
import types
from collections.abc import Callable, Generator, MutableMapping
from typing import Any

import flowgraph_bytecode as fg
from frames import GENERATED, Frame, Outcome, Running, Yielded, plan_of

# A bare `raise` adds no entry to the traceback.
ENDING = """
        if outcome.error is None:
            return {result}
        try:
            raise outcome.error
        except BaseException:
            outcome.restore()
            raise
"""
STEPPING = """
        walk, reply = enter({names}).start(), None
        while isinstance(outcome := ({wait} advance(walk, reply)), Yielded):
            try:
                reply = Outcome((yield outcome.value))
            except BaseException as error:
                reply = Outcome(error=error)
"""
KINDS = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR


@types.coroutine
def advance(walk: Running, reply: Any) -> Generator[Any, Any, Yielded | Outcome]:
    """Runs until the code yields or ends, and passes on what it waits for meanwhile."""
    while True:
        try:
            item = walk.send(reply)
        except StopIteration as stop:
            return stop.value  # type: ignore[no-any-return]
        if isinstance(item, Yielded):
            return item
        try:
            reply = Outcome((yield item))
        except BaseException as error:
            reply = Outcome(error=error)


def parameters_of(code: types.CodeType) -> tuple[str, ...]:
    starred = (code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)).bit_count()
    return code.co_varnames[:code.co_argcount + code.co_kwonlyargcount + starred]


@functools.cache
def entry_for(code: types.CodeType) -> types.CodeType:
    """Code with the same parameters and kind, whose one closure cell gives it a Frame."""
    names = [f"p{i}" for i in range(len(parameters_of(code)))]
    named = code.co_argcount + code.co_kwonlyargcount
    signature = names[:code.co_argcount]
    signature[code.co_posonlyargcount:code.co_posonlyargcount] = ["/"][:code.co_posonlyargcount]
    signature += ([f"*{names[named]}"] if code.co_flags & inspect.CO_VARARGS
                  else ["*"][:code.co_kwonlyargcount]) + names[code.co_argcount:named]
    signature += [f"**{name}" for name in names[-1:] if code.co_flags & inspect.CO_VARKEYWORDS]
    kind, arguments = code.co_flags & KINDS, ", ".join(names)
    is_async = kind in (inspect.CO_COROUTINE, inspect.CO_ASYNC_GENERATOR)
    if kind == 0:
        body = f"\n        outcome = enter({arguments}).run_through()"
    elif kind == inspect.CO_COROUTINE:
        body = f"\n        outcome = await advance(enter({arguments}).start(), None)"
    else:
        body = STEPPING.format(names=arguments, wait="await" if is_async else "yield from")
    body += ENDING.format(result="" if kind == inspect.CO_ASYNC_GENERATOR else "outcome.value")
    space: dict[str, Any] = {}
    exec(compile(f"def outer(enter):\n    {'async ' * is_async}def entry({', '.join(signature)}):"
                 f"{body}    return entry", GENERATED, "exec"), space)
    entry: types.CodeType = space["outer"](None).__code__
    own = tuple(f".{name}" for name in entry.co_varnames[len(names):])
    return entry.replace(co_varnames=parameters_of(code) + own, co_name=code.co_name,
                         co_qualname=code.co_qualname, co_firstlineno=code.co_firstlineno)


def make_function(maker: Frame, op: fg.Operation, *attributes: Any) -> Callable[..., Any]:
    code = op.value
    closure = tuple(maker.cells[name] for name in op.captures)
    globals, walk, parameters = maker.globals, maker.walk, parameters_of(code)

    def enter(*arguments: Any, namespace: MutableMapping[str, Any] | None = None) -> Frame:
        frame = Frame(code, globals, namespace, walk)
        frame.closure.update(zip(code.co_freevars, closure))
        frame.cells.update(frame.closure)
        frame.cells.update(zip(parameters, map(types.CellType, arguments)))
        return frame

    if plan_of(code).unit.role == "class":
        return lambda namespace: enter(namespace=namespace).finish()
    function = types.FunctionType(entry_for(code), ENTRY_GLOBALS, closure=(types.CellType(enter),))
    function.__name__, function.__qualname__ = code.co_name, code.co_qualname
    function.__module__ = globals.get("__name__", "")
    function.__doc__ = types.FunctionType(code, {}, closure=closure).__doc__
    for name, value in zip(op.attributes, attributes):
        is_flat = name == "__annotations__" and isinstance(value, tuple)
        setattr(function, name, dict(zip(value[::2], value[1::2])) if is_flat else value)
    for first in plan_of(code).blocks[0].operations[:1]:
        if (first.kind, first.value) == ("intrinsic", "iterate_argument"):
            # It must run at the call, and not at the generator's first step.
            iterate: Any = aiter if first.variant else iter
            return lambda items: function(iterate(items))
    return function


def build_class(body: Callable[..., Any], name: str, /, *bases: Any, **keywords: Any) -> Any:
    return types.new_class(name, bases, keywords, body)


ENTRY_GLOBALS = {"advance": advance, "Outcome": Outcome, "Yielded": Yielded}
