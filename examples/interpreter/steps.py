"""What each kind of operation computes. A step gets the frame, the operation and its inputs.

Where Python has syntax for a step, the step is a small function in that syntax. So its rules and
its error messages are those of the running Python.
"""

import functools
import importlib
import operator
import sys
import types
import typing
from collections.abc import Callable, Generator
from typing import Any

import flowgraph_bytecode as fg
import functions
from frames import GENERATED, Frame, Outcome, Running

MISSING = object()
CONVERSIONS: dict[str | None, Callable[[Any], Any]] = {
    None: lambda value: value, "!r": repr, "!s": str, "!a": ascii}
TESTS: dict[str, Callable[[Any], bool]] = {
    "true": bool, "false": operator.not_,
    "is None": lambda value: value is None, "is not None": lambda value: value is not None}


@functools.cache
def native(body: str, prefix: str = "") -> Callable[..., Any]:
    space: dict[str, Any] = {}
    exec(compile(f"{prefix}def step(a, b=None):\n {body}", GENERATED, "exec"), space)
    return space["step"]  # type: ignore[no-any-return]


def call(frame: Frame, op: fg.Operation, function: Any, *inputs: Any) -> Any:
    if op.value == "*":
        arguments, keywords = inputs[0], inputs[1] if len(inputs) > 1 else {}
    else:
        count = len(inputs) - len(op.keywords)
        arguments, keywords = inputs[:count], dict(zip(op.keywords, inputs[count:]))
    # These builtins look at the frame of their caller.
    if not inputs and function is super and frame.code.co_argcount:
        return super(frame.load("__class__"), frame.load(frame.code.co_varnames[0]))
    if not inputs and any(function is each for each in (locals, vars, globals)):
        return frame.globals if function is globals else frame.locals()
    if not inputs and function is dir:
        return sorted(frame.locals())
    if op.value is None and len(inputs) == 1 and (function is eval or function is exec):
        return function(inputs[0], frame.globals, frame.locals())
    return function(*arguments, **keywords)


def build(frame: Frame, op: fg.Operation, *items: Any) -> Any:
    if op.value in ("template", "interpolation"):
        library = importlib.import_module("string.templatelib")
        if op.value == "interpolation":
            return library.Interpolation(*items[:2], op.variant and op.variant[1], *items[2:])
        parts = [part for pair in zip(items[0], items[1]) for part in pair]
        return library.Template(*parts, items[0][-1])
    makers: dict[str, Callable[[Any], Any]] = {
        "tuple": tuple, "list": list, "set": set, "str": "".join,
        "slice": lambda items: slice(*items), "tuple from list": lambda items: tuple(items[0]),
        "dict": lambda items: dict(zip(items[::2], items[1::2])),
        "dict with keys": lambda items: dict(zip(items[-1], items))}
    return makers[op.value](items)


def append(frame: Frame, op: fg.Operation, collection: Any, *added: Any) -> None:
    getattr(collection, {"list": "append", "set": "add", "dict": "__setitem__"}[op.value])(*added)


def extend(frame: Frame, op: fg.Operation, collection: Any, added: Any) -> None:
    if op.variant == "keywords":
        for key in collection.keys() & (added := {**added}):
            raise TypeError(f"got multiple values for keyword argument {key!r}")
    if op.value == "list":
        collection.extend([*added])
    else:
        collection.update(added if op.value == "set" else {**added})


def unpack(frame: Frame, op: fg.Operation, iterable: Any) -> Any:
    names = [f"v{i}" for i in range(len(op.outputs))]
    targets = ", ".join("*" * (i == op.number) + name for i, name in enumerate(names))
    return native(f"[{targets}] = a; return [{', '.join(names)}]")(iterable)


def load_name(frame: Frame, op: fg.Operation) -> Any:
    namespace = frame.load(op.captures[0]) if op.captures else frame.namespace
    if op.variant != "free":
        return frame.look_up(op.value, namespace, frame.globals, frame.builtins)
    found = frame.look_up(op.value, namespace, {op.value: MISSING})
    return frame.load(op.value, op.value in frame.closure) if found is MISSING else found


def delete_from(space: Any, frame: Frame, name: str) -> None:
    frame.look_up(name, space)
    del space[name]


def save_local(frame: Frame, op: fg.Operation) -> types.CellType:
    return frame.cells.pop(op.value, types.CellType())


def restore_local(frame: Frame, op: fg.Operation, saved: types.CellType | None = None) -> None:
    frame.cells[op.value] = types.CellType() if saved is None else saved


def import_from(frame: Frame, op: fg.Operation, module: Any) -> Any:
    if op.value == "*":
        public = [name for name in vars(module) if not name.startswith("_")]
        return frame.locals().update(
            (name, getattr(module, name)) for name in getattr(module, "__all__", public))
    found = getattr(module, op.value, sys.modules.get(f"{module.__name__}.{op.value}", MISSING))
    if found is MISSING:
        raise ImportError(f"cannot import name {op.value!r} from {module.__name__!r}")
    return found


def special(instance: Any, name: str) -> Any:
    """A method as the interpreter looks it up, on the type alone. None if there is none."""
    found = next((vars(base)[name] for base in type(instance).__mro__ if name in vars(base)), None)
    bind = getattr(type(found), "__get__", None)
    return found if bind is None else bind(found, instance, type(instance))


def enter(frame: Frame, op: fg.Operation, manager: Any) -> tuple[Any, Any]:
    letter = "a" if op.variant else ""
    start, end = (special(manager, f"__{letter}{name}__") for name in ("enter", "exit"))
    if start is None or end is None:  # so let Python raise its error
        if op.variant:
            native("async with a: pass", "async ")(manager).send(None)
        native("with a: pass")(manager)
    return start(), end


def exit_(frame: Frame, op: fg.Operation, *inputs: Any) -> Any:
    error = inputs[0] if op.inputs else None
    details = (None,) * 3 if error is None else (type(error), error, error.__traceback__)
    return inputs[-1](*details)


def match(frame: Frame, op: fg.Operation, subject: Any, *parts: Any) -> Any:
    if op.value == "len":
        return len(subject)
    if op.value == "keys":
        found = []
        for count, key in enumerate(parts[0]):
            if key in parts[0][:count]:
                raise ValueError(f"mapping pattern checks duplicate key ({key!r})")
            found.append(subject.get(key, MISSING))
            if found[-1] is MISSING:
                return None
        return tuple(found)
    if op.value != "class":
        pattern = "{}" if op.value == "mapping" else "[*_]"
        return bool(native(f"match a:\n  case {pattern}: return True")(subject))
    prefixes = [""] * (op.number or 0) + [f"{name}=" for name in parts[1]]
    pattern = "".join(f"{prefix}v{i}, " for i, prefix in enumerate(prefixes))
    names = "".join(f"v{i}, " for i in range(len(prefixes)))
    return native(f"match a:\n  case b({pattern}): return ({names})")(subject, parts[0])


def catch(frame: Frame, op: fg.Operation, error: Any, wanted: Any) -> Any:
    classes = wanted if isinstance(wanted, tuple) else (wanted,)
    if not all(isinstance(each, type) and issubclass(each, BaseException) for each in classes):
        raise TypeError("catching classes that do not inherit from BaseException is not allowed")
    matches = any(each in type(error).__mro__ for each in classes)
    if op.value != "*":
        return matches
    if any(issubclass(each, BaseExceptionGroup) for each in classes):
        raise TypeError("catching ExceptionGroups with except* is not allowed. Use except instead.")
    if not isinstance(error, BaseExceptionGroup):
        return (None, BaseExceptionGroup("", (error,))) if matches else (error, None)
    return (None, error) if matches else error.split(classes)[::-1]


def leaves(error: BaseException) -> list[BaseException]:
    if not isinstance(error, BaseExceptionGroup):
        return [error]
    return [leaf for part in error.exceptions for leaf in leaves(part)]


def merge_errors(group: Any, errors: list[Any]) -> Any:
    """What the clauses have raised again gets back its place in the group."""
    if not isinstance(group, BaseExceptionGroup):
        return errors[0]
    raised = [error for error in errors if error is not None]
    again = [error for error in raised if error.__traceback__ is group.__traceback__]
    kept = {id(leaf) for error in again for leaf in leaves(error)}
    parts = [error for error in raised if error not in again]
    parts += filter(None, [group.subgroup(lambda leaf: id(leaf) in kept)])
    return BaseExceptionGroup("", parts) if len(parts) > 1 else parts[0] if parts else None


def raise_(frame: Frame, op: fg.Operation, *inputs: Any) -> None:
    native(["raise", "raise a", "raise a from b"][len(inputs)])(*inputs or [None])


def with_default(parameter: Any, default: Callable[[], Any]) -> Any:
    return type(parameter)(parameter.__name__, default=default())


def intrinsic(frame: Frame, op: fg.Operation, *inputs: Any) -> Any:
    """Bounds, defaults and aliases of types are evaluated at once here."""
    library: Any = typing
    helpers: dict[str, Callable[..., Any]] = {
        "call": lambda *inputs: inputs[-1](*inputs[:-1]),
        "cell": lambda: frame.cells[op.captures[0]],
        "bool": bool, "namespace": frame.locals,
        "iterate_argument": lambda: frame.load(".0"),  # make_function() has done the work
        "load_build_class": lambda: functions.build_class,
        "setup_annotations": lambda: frame.locals().setdefault("__annotations__", {}),
        "new_errors": list, "add_error": lambda error, errors: errors.append(error),
        "merge_errors": merge_errors,
        "INTRINSIC_PRINT": sys.displayhook,
        "INTRINSIC_TYPEVAR": lambda name: library.TypeVar(name, infer_variance=True),
        "INTRINSIC_TYPEVAR_WITH_BOUND": lambda name, bound: library.TypeVar(
            name, bound=bound(), infer_variance=True),
        "INTRINSIC_TYPEVAR_WITH_CONSTRAINTS": lambda name, types: library.TypeVar(
            name, *types(), infer_variance=True),
        "INTRINSIC_PARAMSPEC": library.ParamSpec, "INTRINSIC_TYPEVARTUPLE": library.TypeVarTuple,
        "INTRINSIC_SET_TYPEPARAM_DEFAULT": with_default,
        "INTRINSIC_SUBSCRIPT_GENERIC": lambda parameters: library.Generic[tuple(
            library.Unpack[each] if isinstance(each, library.TypeVarTuple) else each
            for each in parameters)],
        "INTRINSIC_SET_FUNCTION_TYPE_PARAMS": native("a.__type_params__ = b; return a"),
        "INTRINSIC_TYPEALIAS": lambda alias: library.TypeAliasType(
            alias[0], alias[2](), type_params=alias[1] or ())}
    return helpers[op.value](*inputs)


def delegate(op: fg.Operation, target: Any) -> Running:
    """An `await`, a `yield from`, or the wait for the next item of an `async for`."""
    if op.kind == "yield_from":
        inner: Generator[Any, Any, Any] = native("return (yield from a)")(target)
    else:
        awaited = "anext(a)" if op.kind == "next" else "a"
        inner = native(f"return await {awaited}", "async ")(target)
    del target
    reply = Outcome()
    while True:
        try:
            item = inner.send(reply.value) if reply.error is None else inner.throw(reply.error)
        except StopIteration as stop:
            return Outcome(stop.value)
        except BaseException as error:
            return Outcome(error=error)
        reply = yield item


def binary(frame: Frame, op: fg.Operation, left: Any, right: Any) -> Any:
    is_in_place = op.kind == "binary" and op.value.endswith("=")
    result = native(f"a {op.value} b; return a" if is_in_place else f"return a {op.value} b")
    return bool(result(left, right)) if op.variant == "bool" else result(left, right)


STEPS: dict[str, Callable[..., Any]] = {
    "load_const": lambda frame, op: op.value,
    "load_local": lambda frame, op: frame.load(op.value, op.variant == "free"),
    "store_local": lambda frame, op, value: setattr(
        frame.cell(op.value, op.variant == "free"), "cell_contents", value),
    "delete_local": lambda frame, op: frame.delete(op.value, op.variant == "free"),
    "load_global": lambda frame, op: frame.look_up(op.value, frame.globals, frame.builtins),
    "store_global": lambda frame, op, value: operator.setitem(frame.globals, op.value, value),
    "delete_global": lambda frame, op: delete_from(frame.globals, frame, op.value),
    "load_name": load_name,
    "store_name": lambda frame, op, value: operator.setitem(frame.namespace, op.value, value),
    "delete_name": lambda frame, op: delete_from(frame.namespace, frame, op.value),
    "load_attr": lambda frame, op, owner: getattr(owner, op.value),
    "store_attr": lambda frame, op, owner, value: setattr(owner, op.value, value),
    "delete_attr": lambda frame, op, owner: delattr(owner, op.value),
    "load_item": lambda frame, op, owner, key: owner[key],
    "store_item": lambda frame, op, *inputs: operator.setitem(*inputs),
    "delete_item": lambda frame, op, owner, key: operator.delitem(owner, key),
    "load_slice": lambda frame, op, owner, start, stop: owner[start:stop],
    "store_slice": lambda frame, op, owner, start, stop, value: operator.setitem(
        owner, slice(start, stop), value),
    "unary": lambda frame, op, operand: native(f"return {op.value} a")(operand),
    "format": lambda frame, op, value, *spec: format(CONVERSIONS[op.value](value), *spec),
    "import": lambda frame, op, level, names: frame.builtins["__import__"](
        op.value, frame.globals, frame.namespace, names, level),
    "iterate": lambda frame, op, iterable: aiter(iterable) if op.value else iter(iterable),
    "next": lambda frame, op, iterator: next(iterator),
    "jump": lambda frame, op: None,
    "discard": lambda frame, op, value: None,
    "make_function": functions.make_function, "make_helper": functions.make_function,
    "binary": binary, "compare": binary, "call": call, "build": build, "append": append,
    "extend": extend, "unpack": unpack, "import_from": import_from, "enter": enter, "exit": exit_,
    "match": match, "catch": catch, "raise": raise_, "intrinsic": intrinsic,
    "save_local": save_local, "restore_local": restore_local}
