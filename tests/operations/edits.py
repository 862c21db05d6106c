"""Edits that go everywhere, and change nothing that a program can see."""
from functools import cache

import flowgraph_bytecode as fg

# It takes any arguments, looks at none, and makes no frame.
IGNORE = "".format


@cache
def names(count):
    return [f"v{number}" for number in range(count)]


def reading(values, hook=IGNORE):
    values = values[:20]
    return fg.Source(f"hook({', '.join(names(len(values)))})", hook=hook,
                     **dict(zip(names(len(values)), values)))


def read_all(unit, hook=IGNORE):
    for op in unit.operations():
        unit.insert_before(op, reading(op.inputs, hook))
        unit.insert_after(op, reading(op.outputs, hook))
        if op.kind in ("branch", "next"):
            unit.insert_on_edge(op, "taken", reading((), hook))


def assign_all(unit, hook=IGNORE):
    """With a temporary, a branch, a loop and a handler of its own."""
    text = """
        try:
            for _once_ in "x":
                _kept_ = value if hook else None
            hook()
        finally:
            value = _kept_
    """
    for op in unit.operations():
        if op.kind in ("binary", "compare", "unary", "load_attr", "load_item", "call", "await"):
            text_for = "value = value; hook()" if op.line % 4 else text
            for value in op.outputs if op.kind != "call" else ():
                unit.insert_after(op, fg.Source(text_for, value=value, hook=hook))
        if op.kind in ("branch", "return", "yield", "store_attr", "store_item", "discard"):
            unit.insert_before(op, fg.Source("value = value; hook()", value=op.inputs[-1],
                                             hook=hook))


def replace_all(unit, hook=IGNORE):
    forms = {"binary": "r = a {} b", "compare": "r = a {} b", "unary": "r = {} a",
             "load_item": "r = a[b]", "load_attr": "r = a.{}", "store_item": "a[b] = c",
             "store_attr": "a.{} = b", "discard": "pass"}
    for op in unit.operations():
        text = forms.get(op.kind, "").format(op.value)
        if op.kind == "binary" and op.value.endswith("="):
            text = f"t = a; t {op.value} b; r = t"
        if text:
            unit.replace(op, fg.Source(text + "; hook()", hook=hook, **dict(zip("abc", op.inputs)),
                                       **dict(zip("r", op.outputs))))


# Where docs/rewriting.md says that new code cannot return.
NO_RETURN = ("cannot leave the `async with`", "cannot stand where a `with` is handling",
             "would skip the `finally`", "cannot stand in an `except*`",
             "has left the generator's body")


def return_nowhere(unit, hook=IGNORE):
    if not unit.code.co_flags & 1:
        return
    places, refused = unit.operations() + unit.line_starts(), 0
    for place in places:
        try:
            unit.insert_before(place, fg.Source("if hook(): return", hook=hook))
        except fg.BytecodeError as error:
            if not any(cause in str(error) for cause in NO_RETURN):
                raise
            refused += 1
    # Each of those blocks has a handler, and a function starts outside of them.
    assert refused == 0 or unit.code.co_exceptiontable and refused < len(places), unit.code


def decide_alike(unit, hook=IGNORE):
    for number, op in enumerate(unit.operations()):
        if op.kind == "branch" and not op.is_synthetic:
            unit.invert_branch(op)
            text = "hook(); jumps = [] if jumps else [1]" if number % 2 else "jumps = not jumps"
            unit.decide_branch(op, fg.Source(text, jumps=fg.Wrapped.VALUE, hook=hook))
    unit.insert_at_entry(reading((), hook))


def wrap_twice(unit, hook=IGNORE):
    state, value = fg.Wrapped.STATE, fg.Wrapped.VALUE
    seen = fg.Source("hook(state, value)", hook=hook, state=state, value=value)
    for _ in range(2):
        unit.wrap(fg.Source("state = len(arguments)", state=state, len=len,
                            arguments=fg.Wrapped.ARGUMENTS),
                  seen, seen, on_yield=seen, on_resume=seen)


def together(unit, hook=IGNORE):
    for start in unit.line_starts():
        unit.insert_before(start, reading((), hook))
    for edit in (read_all, wrap_twice, decide_alike, replace_all, return_nowhere):
        edit(unit, hook)


ALL = [read_all, assign_all, replace_all, return_nowhere, wrap_twice, decide_alike, together]
