"""Slips around the instructions: in their encoding and grouping, and in the tables beside them.

Each function takes a slips.Body, and gives a changed code object and what was done to it. It raises
ValueError if the body has no place for such a slip.
"""
import dis
import marshal

import slips

# CPython takes what variables of these names hold on trust.
SPECIAL_NAMES = [".0", ".defaults", ".type_params", "__class__", "__conditional_annotations__", ""]
WILD_LINES = [None, None, 0, 1, 2, 3, -1, -2, -300, 127, 300, 70_000, 2**30]
GROUP_STARTS = ["KW_NAMES", "PRECALL", "YIELD_VALUE", "SEND", "END_FOR", "END_SEND",
                "LOAD_FAST_AND_CLEAR", "POP_JUMP_IF_FALSE", "POP_JUMP_IF_TRUE", "RETURN_GENERATOR",
                "PUSH_EXC_INFO", "COMPARE_OP", "TO_BOOL", "BINARY_OP", "CALL"]
HIDDEN_SLOT = 0x10


def some_row(body, rng, names=None):
    """Rare opcodes come up as often as common ones."""
    found = sorted({name for name, _, _ in body.rows if names is None or name in names})
    if not found:
        raise ValueError("there is no such instruction")
    name = rng.choice(found)
    return rng.choice([index for index, row in enumerate(body.rows) if row[0] == name])


def jump_on_detour(body, is_set, target, line):
    """Rows that test the builtin `detour`, which exercise.py clears after specialisation."""
    test = f"IF_{str(is_set).upper()}"
    jump = f"POP_JUMP_{test}" if f"POP_JUMP_{test}" in dis.opmap else f"POP_JUMP_FORWARD_{test}"
    to_bool = [["TO_BOOL", 0, line]] if "TO_BOOL" in dis.opmap else []
    return [["LOAD_GLOBAL", 2 * len(body.code.co_names), line], *to_bool, [jump, target, line]]


def encode_with_detour(body, rows, handlers):
    return body.encode(rows, handlers).replace(
        co_names=body.code.co_names + ("detour",), co_stacksize=body.code.co_stacksize + 2)


def padding(body, rng):
    """Needless EXTENDED_ARGs. An opcode that takes no argument may get one all the same."""
    rows = list(body.rows)
    padded = sorted(some_row(body, rng, rng.choice([None, slips.JUMPS]))
                    for _ in range(rng.randint(1, 3))) * rng.choice([1, 1, 1, 2, 4])
    for index in padded:
        if not slips.has_argument(rows[index][0]):
            rows[index] = [rows[index][0], rng.choice([0, 1, 300]), rows[index][2]]
    return body.encode(rows, body.handlers, padded), f"{[(i, rows[i]) for i in padded]}"


def line_table(body, rng):
    table, way = body.code.co_linetable, rng.randrange(6)
    if way == 0:
        tail = rng.choice([b"\xef\0", b"\xf8", b"\xff", b"\xe8", b"\0", b"\xf0\x7f"])
        count = rng.choice([1, 2, rng.randrange(20_000)])
        change, what = {"co_linetable": table + tail * count}, f"{count} times {tail} at its end"
    elif way == 1:
        at = rng.randrange(len(table))
        new = rng.choice([b"", bytes([rng.randrange(256)]) + table[at + 1:]])
        change, what = {"co_linetable": table[:at] + new}, f"{new[:1]} at byte {at}"
    elif way == 2:
        first = rng.choice([0, 100, 2**15, 2**31 - 1 - rng.randrange(20)])
        change, what = {"co_firstlineno": first}, f"first line {first}"
    else:
        # Each code unit gets a line of its own, so lines change within instructions too.
        choices = rng.sample(WILD_LINES, rng.randint(1, 4))
        lines = rng.choices(choices, k=len(body.code.co_code) // 2)
        table, previous = bytearray(), body.code.co_firstlineno
        for line in lines:
            table += body.line_entry(line, previous)
            previous = previous if line is None else line
        change, what = {"co_linetable": bytes(table)}, f"lines {lines}"
    return body.code.replace(**change), what


def variable_names(body, rng):
    code = body.code
    fields = [field for field in ("co_varnames", "co_cellvars", "co_freevars")
              if getattr(code, field)]
    if not fields:
        raise ValueError("there are no variables")
    own = [*code.co_varnames, *code.co_cellvars, *code.co_freevars]
    if rng.random() < 0.3:
        # Only marshal can change the kinds of the slots. They come right before the file's name.
        data = bytearray(marshal.dumps(code, 2))
        slots = len({*code.co_varnames, *code.co_cellvars}) + len(code.co_freevars)
        from_end, bit = rng.randint(1, slots), rng.choice([HIDDEN_SLOT, 1 << rng.randrange(8)])
        data[data.rindex(marshal.dumps(code.co_filename, 2)) - from_end] ^= bit
        return marshal.loads(data), f"bit {bit} in the kind of slot -{from_end}"
    field = rng.choice(fields)
    names = list(getattr(code, field))
    names[rng.randrange(len(names))] = rng.choice(
        rng.choice([own, own, SPECIAL_NAMES, code.co_names or own]))
    return code.replace(**{field: tuple(names)}), f"{field} {names}"


def prefix(body, rng):
    """Moves, repeats or adds to what sets the frame up."""
    end = 1 + max(index for index, (name, arg, _) in enumerate(body.rows)
                  if name == "RESUME" and arg == 0)
    rows = body.rows[:end]
    start = rng.randrange(end)
    run = rows[start:start + rng.choice([1, 2, 2])]
    way = rng.randrange(5)
    if way < 3:
        del rows[start:start + len(run)]
    elif way == 3:
        run = [["NOP", 0, rng.choice([None, 1])]]
    at = rng.randint(0, len(rows))
    rows[at:at] = run
    longer, handlers = body.with_inserted(0, rows[end:])
    return body.encode(rows + longer[len(rows):], handlers), f"{rows}"


def jump_into_group(body, rng):
    """A way around the first instructions of a group that the interpreter treats as one."""
    at = some_row(body, rng, rng.choice([GROUP_STARTS, GROUP_STARTS[:2], None]))
    target, line = min(at + rng.choice([1, 1, 2, 3]), len(body.rows) - 1), body.rows[at][2]
    is_set = rng.random() < 0.7
    rows, handlers = body.with_inserted(at, jump_on_detour(body, is_set, target, line))
    return encode_with_detour(body, rows, handlers), f"{at} {body.rows[at:target + 1]} if {is_set}"


def second_function(body, rng):
    """Depending on `detour`, replaces a new function by one of that code with other defaults."""
    made = some_row(body, rng, ["MAKE_FUNCTION"])
    at = made + 1
    while body.rows[at][0] == "SET_FUNCTION_ATTRIBUTE":
        at += 1
    line, defaults = body.rows[made][2], tuple(range(rng.choice([0, 0, 1, 2, 5])))
    has_defaults, is_set = rng.random() < 0.5, rng.random() < 0.5
    takes_flags = slips.has_argument("MAKE_FUNCTION")
    other = [["POP_TOP", 0, line], *[["LOAD_CONST", len(body.code.co_consts), line]] * has_defaults,
             body.rows[made - 1], ["MAKE_FUNCTION", int(has_defaults and takes_flags), line],
             *[["SET_FUNCTION_ATTRIBUTE", 1, line]] * (has_defaults and not takes_flags)]
    # with_inserted() sends jumps to `at` into the new rows, so this one aims at a NOP after them.
    test = jump_on_detour(body, is_set, at, line)
    rows, handlers = body.with_inserted(at, test + other + [["NOP", 0, line]])
    rows[at + len(test) - 1][1] = at + len(test) + len(other)
    code = encode_with_detour(body, rows, handlers).replace(
        co_consts=body.code.co_consts + (defaults,))
    return code, f"{made} with {defaults if has_defaults else 'no defaults'} unless {is_set}"


ALL = [padding, line_table, variable_names, prefix, jump_into_group, second_function]
