"""Slips in the instructions of a code object, such as those that a bytecode tool makes."""
import dis
import functools
import opcode
from types import CodeType

STORED = [name for name, number in dis.opmap.items()
          if number < 256 and not name.startswith("INSTRUMENTED_")
          and name not in ("CACHE", "EXTENDED_ARG", "RESERVED", "INTERPRETER_EXIT",
                           "EXIT_INIT_CHECK", "ENTER_EXECUTOR", "TRACE_RECORD")]
CONSTANTS = [None, True, 0, -1, 1.5, "s", b"b", (), (1,), ("a",), ("a", "a"), ("a", "b", "c"),
             ("s", None, 1), frozenset({1}), ..., [1], {"a": 1}, {1}]
FLAGS = [0x1, 0x2, 0x4, 0x8, 0x10, 0x20, 0x80, 0x100, 0x200, 0x2000000, 0x4000000, 0x8000000]
JUMPS = {name for name, number in dis.opmap.items() if number in dis.hasjrel}


@functools.cache
def caches(name):
    entries = opcode._inline_cache_entries
    if hasattr(entries, "get"):
        return entries.get(name, 0)
    return entries[dis.opmap[name]] if name in dis.opmap else 0


def has_argument(name):
    return dis.opmap[name] in getattr(dis, "hasarg", range(dis.HAVE_ARGUMENT, 256))


def goes_back(name):
    return "BACKWARD" in name or name == "END_ASYNC_FOR"


def varint(value):
    digits = [value & 63]
    while value := value >> 6:
        digits.insert(0, value & 63 | 64)
    return digits


def low_first(value):
    """A number as the line table has it."""
    digits = [digit | 64 for digit in varint(value)[::-1]]
    return bytes(digits[:-1] + [digits[-1] & 63])


class Body:
    """Rows of [name, argument, line]. A jump's argument, like a handler's places, is an index."""

    def __init__(self, code):
        self.code, self.rows, index_at = code, [], {}
        for each in dis.get_instructions(code):
            index_at.setdefault(each.offset, len(self.rows))
            if each.opname != "EXTENDED_ARG":
                jumps = each.opcode in dis.hasjrel
                self.rows.append([each.opname, each.argval if jumps else each.arg or 0,
                                  each.positions.lineno])
        index_at[len(code.co_code)] = len(self.rows)
        for row in self.rows:
            if row[0] in JUMPS:
                row[1] = index_at[row[1]]
        self.handlers = [[index_at[each.start], index_at[each.end], index_at[each.target],
                          each.depth, each.lasti] for each in dis._parse_exception_table(code)]

    def encode(self, rows, handlers, padding=()):
        """Raises ValueError for what has no encoding.

        A row that is None has been dropped. A row gets an EXTENDED_ARG for each time that its
        index is in `padding`, needed or not.
        """
        wide = [0] * len(rows)
        for index in padding:
            wide[index] += 1
        while True:
            offsets = [0]
            for row, prefixes in zip(rows, wide):
                offsets.append(offsets[-1] + (1 + prefixes + caches(row[0]) if row else 0))
            args = [row and self.argument(row, offsets, i) for i, row in enumerate(rows)]
            wider = [was or int((arg or 0) > 255) for was, arg in zip(wide, args)]
            if wider == wide:
                break
            wide = wider
        code, lines, line = bytearray(), bytearray(), self.code.co_firstlineno
        for row, arg, prefixes in zip(rows, args, wide):
            if row:
                name, _, own_line = row
                if prefixes:
                    code += bytes([dis.EXTENDED_ARG, 0] * prefixes)[:-1] + bytes([arg >> 8])
                code += bytes((dis.opmap[name], arg & 255)) + bytes(2 * caches(name))
                lines += self.line_entry(own_line, line)
                line = line if own_line is None else own_line
                lines += self.line_entry(own_line, line) * (prefixes + caches(name))
        table = bytearray()
        for start, end, target, depth, lasti in handlers:
            if end > start:
                first = len(table)
                for number in (offsets[start], offsets[end] - offsets[start], offsets[target],
                               2 * depth + lasti):
                    table += bytes(varint(number))
                table[first] |= 128
        return self.code.replace(co_code=bytes(code), co_linetable=bytes(lines),
                                 co_exceptiontable=bytes(table))

    @staticmethod
    def argument(row, offsets, index):
        arg = row[1]
        if row[0] in JUMPS:
            distance = offsets[min(arg, len(offsets) - 1)] - offsets[index + 1]
            arg = -distance if goes_back(row[0]) else distance
        if arg < 0:
            raise ValueError("the jump cannot go that way")
        return arg

    @staticmethod
    @functools.cache
    def line_entry(line, previous):
        """For one code unit."""
        if line is None:
            return b"\xf8"
        return b"\xe8" + low_first(2 * abs(line - previous) + (line < previous))

    def with_inserted(self, at, added):
        """The rows and handlers, with `added` in front of row `at`. Its jumps name old rows."""
        def moved(place):
            return place + len(added) * (place > at)

        rows = [[name, moved(arg) if name in JUMPS else arg, line]
                for name, arg, line in self.rows[:at] + added + self.rows[at:]]
        return rows, [[*map(moved, each[:3]), *each[3:]] for each in self.handlers]

    def slip(self, rng, near=None):
        """Returns a changed code object, and what was done to it."""
        if not self.rows:
            raise ValueError("an earlier slip has dropped the last instruction")
        rows, handlers = list(self.rows), [list(each) for each in self.handlers]
        i = rng.randrange(len(rows)) if near is None else (near + rng.randint(-2, 2)) % len(rows)
        name, arg, line = rows[i]
        kind = rng.choice(["swap", "drop", "opcode", "opcode", "argument", "argument", "repeat",
                           "insert", "constant", "field", "handler"])
        if kind in ("constant", "field"):
            change = self.other_constant(rng) if kind == "constant" else self.other_field(rng)
            return self.code.replace(**change), f"{kind} {change}"
        if kind == "swap":
            rows[i:i + 2] = rows[i:i + 2][::-1]
        elif kind == "drop":
            rows[i] = None
        elif kind == "opcode":
            other = rng.choice(STORED)
            rows[i] = [other, arg if has_argument(other) else 0, line]
        elif kind == "argument":
            rows[i] = [name, max(0, rng.choice([arg - 1, arg + 1, arg ^ 2, arg + 2, arg - 2, 0, 1,
                                                rng.randrange(12), rng.randrange(256)])), line]
        elif kind == "handler":
            self.change_handler(rng, handlers)
        else:
            added = rows[i] if kind == "repeat" else [rng.choice(STORED), rng.randrange(3), line]
            rows, handlers = self.with_inserted(i, [added])
        if (rows, handlers) == (self.rows, self.handlers):
            raise ValueError("nothing has changed")
        what = handlers if kind == "handler" else f"{i} {self.rows[i]}: {rows[i:i + 2]}"
        return self.encode(rows, handlers), f"{kind} {what}"

    def graft(self, rng, donor):
        """Puts a run of another body's instructions in the place of a run of these."""
        start, at = rng.randrange(len(donor.rows)), rng.randrange(len(self.rows))
        run = donor.rows[start:start + rng.randint(2, 8)]
        dropped = min(rng.choice([0, 0, len(run), rng.randint(1, 6)]), len(self.rows) - at)

        def moved(place):
            return place if place <= at else max(place - dropped, at) + len(run)

        def adjusted(rows, change):
            return [[name, change(arg) if name in JUMPS else arg, line]
                    for name, arg, line in rows]

        rows = adjusted(self.rows, moved)
        rows[at:at + dropped] = [
            [name, arg, self.rows[at][2]]
            for name, arg, _ in adjusted(run, lambda place: max(place - start + at, 0))]
        handlers = [[*map(moved, each[:3]), *each[3:]] for each in self.handlers]
        return self.encode(rows, handlers), f"graft {run} for {dropped} at {at}"

    def slips(self, rng, donor):
        """One slip, several that lie close together, or a graft."""
        way = rng.randrange(4)
        code, what = self.graft(rng, donor) if way == 0 else self.slip(rng)
        for _ in range(rng.randint(1, 2) if way == 1 and what.split()[1].isdigit() else 0):
            try:
                code, more = Body(code).slip(rng, near=int(what.split()[1]))
            except (LookupError, TypeError, AssertionError):
                raise ValueError("`dis` cannot read it") from None
            what += f", then {more}"
        return code, what

    def other_constant(self, rng):
        consts = list(self.code.co_consts)
        if not consts:
            raise ValueError("there are no constants")
        consts[rng.randrange(len(consts))] = rng.choice(rng.choice([CONSTANTS, consts]))
        return {"co_consts": tuple(consts)}

    def other_field(self, rng):
        code = self.code
        return rng.choice([{"co_flags": code.co_flags ^ rng.choice(FLAGS)}] * 6 + [
            {"co_stacksize": code.co_stacksize - 1},
            {"co_argcount": code.co_argcount + rng.choice([-1, 1])},
            {"co_kwonlyargcount": code.co_kwonlyargcount + 1}, {"co_consts": ()},
            {"co_freevars": code.co_freevars[1:]}, {"co_freevars": code.co_freevars + ("more",)},
            {"co_cellvars": code.co_cellvars[1:]}, {"co_names": code.co_names[::-1]}])

    def change_handler(self, rng, handlers):
        if not handlers:
            raise ValueError("there are no handlers")
        entry, field = rng.choice(handlers), rng.randrange(7)
        if field < 4:
            entry[field] = min(max(entry[field] + rng.choice([-2, -1, 1, 2]), 0), len(self.rows))
        elif field == 4:
            entry[4] = not entry[4]
        elif field == 5:
            entry[2:] = rng.choice(handlers)[2:]
        else:
            handlers.remove(entry)


def nested(code, path=()):
    """Each code object within `code`, and the indices of the constants that lead to it."""
    yield path, code
    for index, constant in enumerate(code.co_consts):
        if isinstance(constant, CodeType):
            yield from nested(constant, path + (index,))


def with_replaced(code, path, new):
    if not path:
        return new
    consts = list(code.co_consts)
    consts[path[0]] = with_replaced(consts[path[0]], path[1:], new)
    return code.replace(co_consts=tuple(consts))
