"""Careless edits through the Python package, for mutants.py."""
import dis

import flowgraph_bytecode as fg
import slips

# Most opcodes make no sense in most places. These often do, so more of the edits get to run.
COMMON = ["POP_TOP", "COPY", "SWAP", "PUSH_NULL", "LOAD_CONST", "LOAD_FAST", "STORE_FAST"]
TEXTS = ["[x for _ in (a, b)]", "t = a; b = lambda: (t, x)", "a = [x := b for _ in 'a']", "await a",
         "a = b", "a, b = b, a", "a = None", "a = [a]", "x = a", "del x", "locals()", "return a",
         "raise KeyError", "if a: return b", "b = a; del x", "for t in (a, b): x = t", "super()",
         "try: 1 / a\nexcept: b = 0", "with a: x = b", "a(b)", "a.append(b)", "a.clear()"]


def random_instr(rng, unit, near):
    name = rng.choice(rng.choice([COMMON, COMMON, slips.STORED]))
    number, code = dis.opmap[name], unit.code
    variables = [*code.co_varnames, *code.co_cellvars, *code.co_freevars, "new"]
    value = (rng.choice(slips.CONSTANTS) if number in dis.hasconst
             else near() if number in dis.hasjrel
             else rng.choice([*code.co_names, "locals"]) if number in dis.hasname
             else rng.choice(variables) if number in dis.haslocal + dis.hasfree
             else rng.randrange(4) if slips.has_argument(name) else None)
    return fg.Instr(name, value)


def random_source(rng, unit, place):
    values = [value for value in place.stack or () if value is not None]
    text = rng.choice(TEXTS).replace("x", rng.choice([*unit.code.co_varnames, "x"]).strip("."))
    return fg.Source(text, **{name: rng.choice(values) for name in "ab" if values})


def edit_once(rng, unit, old, middle):
    def near():
        return old[(middle + rng.randint(-3, 3)) % len(old)]

    place, way = near(), rng.randrange(7)
    code = [random_source(rng, unit, place)] if rng.random() < 0.3 else [
        near() if rng.random() < 0.2 else random_instr(rng, unit, near)
        for _ in range(rng.randint(1, 4))]
    if way < 3:
        (unit.insert_before, unit.insert_after, unit.replace)[way](place, code)
    elif way == 3:
        unit.insert_before(place, code, protected=False)
    elif way == 4:
        edge = rng.choice(["taken", "exception", "exception", "exhausted", "return"])
        unit.insert_on_edge(place, edge, code)
    else:
        end = rng.choice([fg.Instr("RERAISE", 0), fg.Instr("RETURN_VALUE"),
                          fg.Instr("JUMP_FORWARD", near())])
        unit.protect(place, near(), [*code[1:], end], lasti=way == 6)
    return f"{way} {place} {code}"


def edited(body, rng):
    """The code, or None if it is refused, and what was done."""
    unit = fg.Unit(body.code)
    old, done = list(unit), []
    middle = rng.randrange(len(old))
    try:
        for _ in range(rng.choice([1, 1, 2, 3])):
            done.append(edit_once(rng, unit, old, middle))
    except TypeError:
        raise ValueError("there is no such instruction") from None
    try:
        return unit.to_code(), ", then ".join(done)
    except fg.VerifyError:
        return None, ", then ".join(done)
