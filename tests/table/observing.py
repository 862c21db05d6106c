"""Shows the real frame in front of each instruction, and where an exception has left it.

Each instruction gets a line of its own, so that a tracer stops there. And each gets a handler that
keeps more than the stack can hold, so that CPython pops nothing. That handler is a RERAISE, under
the instruction's real handler.
"""
import dis
import sys
from types import CodeType

import slips
from frames import KEEPS_ALL, slots_of

FILENAME = "observed"


class Observed:
    """One code object. The line of an instruction is its index plus 1, and the RERAISEs follow."""

    def __init__(self, original, inner):
        self.original = original
        body = slips.Body(original.replace(co_consts=inner, co_filename=FILENAME, co_firstlineno=1,
                                           co_stacksize=original.co_stacksize + 2))
        self.size = len(body.rows)
        self.slot_count = len({*original.co_varnames, *original.co_cellvars}) + len(
            original.co_freevars)
        real = [None] * self.size
        for start, end, *handler in body.handlers:
            real[start:end] = [tuple(handler)] * (end - start)
        self.handlers = list(dict.fromkeys([None, *real]))
        self.reraise_of = [self.size + self.handlers.index(handler) for handler in real]
        self.rows = [row[:2] for row in body.rows] + [["RERAISE", 0]] * len(self.handlers)
        table = [[index, index + 1, reraise, KEEPS_ALL, False]
                 for index, reraise in enumerate(self.reraise_of)]
        table += [[self.size + number, self.size + number + 1, *handler]
                  for number, handler in enumerate(self.handlers) if handler]
        self.code = body.encode([[*row, index + 1] for index, row in enumerate(self.rows)], table)

    def target(self, index):
        name, argument = self.rows[index]
        return argument if dis.opmap[name] in dis.hasjrel else None


class Observer:
    """Calls `on_step(observed, previous, now)`. Each of those is an index, the stack and the
    locals; `previous` is None at the start of a frame, and a return has no index."""

    def __init__(self, on_step):
        self.on_step = on_step
        self.codes = {}

    def prepare(self, code):
        observed = Observed(code, tuple(self.prepare(each) if isinstance(each, CodeType) else each
                                        for each in code.co_consts))
        self.codes[id(observed.code)] = observed
        return observed.code

    def on_call(self, frame, event, _):
        if frame.f_trace is not None or frame.f_code.co_filename != FILENAME:
            return frame.f_trace
        observed, previous = self.codes[id(frame.f_code)], None

        def on_event(frame, event, value):
            nonlocal previous
            if event == "line":
                slots = slots_of(frame)
                now = frame.f_lineno - 1, slots[observed.slot_count:], slots[:observed.slot_count]
                self.on_step(observed, previous, now)
                previous = now
            elif event == "return" and previous and "RETURN_" in observed.rows[previous[0]][0]:
                self.on_step(observed, previous, (None, [value], []))

        return on_event

    def run(self, work):
        before = sys.gettrace()
        sys.settrace(self.on_call)
        try:
            return work()
        finally:
            sys.settrace(before)
