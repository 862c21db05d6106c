"""Assigns to an operand, through a Source, a value that its type alone does not rule out."""
import functools
import types  # noqa: F401, the texts below name it

import flowgraph_bytecode as fg


def subclass_of(base, *args):
    return type("Sub", (base,), {})(*args)


def raised(error):
    try:
        raise error
    except BaseException:
        return error


def finished():
    generator = (each for each in ())
    list(generator)
    return generator


def failing(*_):
    raise KeyError


HOSTILE = type("Hostile", (), dict.fromkeys(
    ["__next__", "__bool__", "__len__", "__getitem__", "__call__", "__format__", "__await__",
     "keys", "send", "throw", "close"], failing))
EXCEPTIONS = ["ValueError()", "KeyError(1)", "StopIteration(1)", "StopAsyncIteration()",
              "GeneratorExit()", "raised(KeyError())", "OSError.__new__(OSError)", "KeyError",
              "ExceptionGroup('g', [ValueError(), KeyError()])", "None"]
OTHERS = ["()", "(1,)", "('a', 'a')", "('a', 1)", "tuple(range(300))", "((), [])", "True", "-1",
          "2**70", "''", "'\\0\\ud800'", "[]", "[KeyError()]", "{1: 2}", "set()", "iter(())",
          "iter([1, 2])", "finished()", "types.CellType()", "types.CellType(1)", "failing",
          "failing.__code__", "raised.__code__", "(types.CellType(),)", "HOSTILE()", "object",
          "super", "len", "[].append", "list.append", "slice(None)", "types.ModuleType('m')",
          "subclass_of(tuple, 'ab')", "subclass_of(str, 'a')", "subclass_of(list)",
          "subclass_of(dict)", "subclass_of(set)", "subclass_of(int)"]
# What these make has a kind that the verifier knows. That of a bound list or dict it does not.
DISPLAYS = ["[]", "[a]", "[a, a]", "{a}", "{1: a}", "{}", "(a,)", "(a, a)",
            "a is None", "f'{a!r}{1}'"]


@functools.cache
def operands_of(code):
    """By the kind of operation: its index, whether the value is an input, and which one."""
    found = {}
    for index, op in enumerate(fg.Unit(code).operations()):
        for is_input, values in ((True, op.inputs), (False, op.outputs)):
            for position in range(len(values)):
                found.setdefault((op.kind, is_input), []).append((index, is_input, position))
    return list(found.values())


def assign(body, rng):
    """Gives the code, or None if the editor or the verifier refuses it, and what was done."""
    index, is_input, position = rng.choice(rng.choice(operands_of(body.code)))
    unit = fg.Unit(body.code)
    op = unit.operations()[index]
    operand = (op.inputs if is_input else op.outputs)[position]
    takes_exception = op.kind in ("exit", "catch", "raise")
    text = rng.choice(EXCEPTIONS if rng.random() < (0.8 if takes_exception else 0.1) else OTHERS)
    if rng.random() < 0.2:
        text = rng.choice(DISPLAYS)
        source = fg.Source(f"a = {text}", a=operand)
    else:
        source = fg.Source("a = b", a=operand, b=eval(text))
    what = f"{text} for {'input' if is_input else 'output'} {position} of {index} ({op.kind})"
    try:
        (unit.insert_before if is_input else unit.insert_after)(op, source)
        return unit.to_code(), what
    except fg.BytecodeError:
        return None, what
