"""Runs one instruction on given values, and shows what it has done with them.

The instruction stands in a generator, which yields on each way out so that its stack can be read:

    load the values; INSTRUCTION; yield "fall"
    target: yield "jump"
    handler: yield "raise"
"""
import dis
import gc
import inspect
import sys
import types
from functools import cache
from typing import NamedTuple

import samples
import slips
from frames import KEEPS_ALL, NULL, TAGGED, slots_of
from samples import INDEX, LASTI, WITHOUT_CLOSURE, Marker

WAYS = ["fall", "jump", "raise"]
# The code takes each value out of one of these lists, which are among its constants.
BOXES = [[None] for _ in range(8)]
CELL_SLOT = 2


def make_template(free=None):
    def template(x, y):
        yield free

    return template.__code__


TEMPLATE = make_template()
CONSTANTS = (("key",), TEMPLATE, [], KeyError(), KeyError, *WAYS, *BOXES)
A_CODE, A_LIST, AN_ERROR, AN_ERROR_CLASS, FIRST_WAY, FIRST_BOX = 1, 2, 3, 4, 5, 8
# Without CO_OPTIMIZED the globals serve as the locals, which the *_NAME opcodes need.
BODY = slips.Body(TEMPLATE.replace(co_consts=CONSTANTS, co_names=("g",), co_stacksize=20,
                                   co_filename=samples.TRIAL, co_flags=inspect.CO_GENERATOR))
PREFIX = BODY.rows[:[row[0] for row in BODY.rows].index("RESUME") + 1]


class Run(NamedTuple):
    values: list  # the inputs
    way: str  # one of WAYS, or "leave" for a return or a yield
    stack: list  # after it; on top is what was raised, returned or yielded
    variables: list  # what the locals, the cell and the globals hold
    handled: object  # the exception that is being handled
    events: list


class Listing:
    def __init__(self):
        self.rows, self.handlers = list(PREFIX), []

    def add(self, *instructions):
        """Gives the index of the first."""
        start = len(self.rows)
        self.rows += [[name, argument, 1] for name, argument in instructions]
        return start

    def load(self, position, special):
        if special is NULL:
            self.add(("PUSH_NULL", 0))
        elif special is INDEX:
            self.add(("LOAD_CONST", A_LIST), ("GET_ITER", 0), ("SWAP", 2), ("POP_TOP", 0))
        elif special is LASTI:
            start = self.add(("LOAD_CONST", AN_ERROR_CLASS), ("RAISE_VARARGS", 1), ("POP_TOP", 0))
            self.handlers.append([start, start + 2, start + 2, position, True])
        elif special is WITHOUT_CLOSURE:
            self.add(("LOAD_CONST", A_CODE), ("MAKE_FUNCTION", 0))
        else:
            self.add(("LOAD_CONST", FIRST_BOX + position), ("UNPACK_SEQUENCE", 1))

    def report(self, way):
        # An exhausted FOR_ITER skips up to two instructions. PUSH_EXC_INFO shows what is handled.
        return self.add(("NOP", 0), ("NOP", 0), ("LOAD_CONST", AN_ERROR), ("PUSH_EXC_INFO", 0),
                        ("POP_TOP", 0), ("LOAD_CONST", FIRST_WAY + WAYS.index(way)),
                        ("YIELD_VALUE", 0), ("RESUME", 1), ("RAISE_VARARGS", 0))


@cache
def code_for(instructions, specials):
    listing = Listing()
    skip = listing.add(("JUMP_FORWARD", 0))
    earlier_target = listing.report("jump")
    listing.rows[skip][1] = len(listing.rows)
    for position, special in enumerate(specials):
        listing.load(position, special)
    start = listing.add(*instructions)
    end, later_target, handler = map(listing.report, WAYS)
    for row in listing.rows[start:end]:
        if dis.opmap[row[0]] in dis.hasjrel:
            row[1] = earlier_target if slips.goes_back(row[0]) else later_target
    return BODY.encode(listing.rows, [*listing.handlers, [start, end, handler, KEEPS_ALL, False]])


def run_once(code, values):
    for box, value in zip(BOXES, values):
        box[0] = value
    names = samples.Namespace(g=Marker(), __builtins__={"__import__": Marker()})
    cell = samples.cell()
    samples.events.clear()
    generator = types.FunctionType(code, names, closure=(cell,))(Marker(), Marker())
    try:
        result = next(generator)
    except StopIteration as stop:
        return Run(values, "leave", [stop.value], [], None, list(samples.events))
    events = list(samples.events)
    slots = slots_of(generator.gi_frame)
    variables = [*slots[:CELL_SLOT], *gc.get_referents(cell), *names.values()]
    if not any(result is way for way in WAYS):
        next(generator)  # its handler would catch what close() throws
        return Run(values, "leave", [*slots[CELL_SLOT + 1:], result], variables, None, events)
    *stack, handled = slots[CELL_SLOT + 1:]
    for position, (value, slot) in enumerate(zip(values, stack)):
        if (value is LASTI or value is INDEX) and (slot is TAGGED or type(slot) is int):
            stack[position] = value
    return Run(values, result, stack, variables, handled, events)


def special_or_none(value):
    return value if any(value is each for each in (NULL, INDEX, LASTI, WITHOUT_CLOSURE)) else None


def runs(instructions, makers, is_repeated):
    """The first run, and if `is_repeated` enough more for the instruction to be specialised."""
    values = [make() for make in makers]
    code = code_for(instructions, tuple(map(special_or_none, values))).replace()
    result = [run_once(code, values)]
    for _ in range(is_repeated * (9 if sys.version_info < (3, 12) else 3)):
        result.append(run_once(code, [make() for make in makers]))
    return result
