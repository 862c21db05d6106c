"""Runs a program cold, specialised, under the JIT, traced and monitored."""
import builtins
import ctypes
import dis
import inspect
import marshal
import os
import sys
import traceback
import types

import random_programs
import slips

USES_JIT = os.environ.get("PYTHON_JIT") == "1"
SUSPENDS = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR
PREFIXES = {types.GeneratorType: ("gi", "yieldfrom"), types.CoroutineType: ("cr", "await"),
            types.AsyncGeneratorType: ("ag", "await")}
LOCAL_EVENTS = ["PY_START", "PY_RESUME", "PY_RETURN", "PY_YIELD", "CALL", "LINE", "JUMP",
                "STOP_ITERATION",
                *(["BRANCH_LEFT", "BRANCH_RIGHT"] if sys.version_info >= (3, 14) else ["BRANCH"])]
# 3.13's JIT compiles a loop after 16 turns, and warm_up_loops() makes later versions do the same.
HOT_TURNS = 24
HOT_LOOP = compile("for _ in turns: main()", "hot loop", "exec")


def copy_of(code):
    try:
        return marshal.loads(marshal.dumps(code))
    except ValueError:  # an edit has bound an object that no file can hold
        return code.replace(co_consts=tuple(
            copy_of(each) if isinstance(each, types.CodeType) else each for each in code.co_consts))


def backward_jumps(code):
    """Their offsets in bytes."""
    opcodes, wanted = code.co_code[::2], dis.opmap["JUMP_BACKWARD"]
    return [2 * index for index, opcode in enumerate(opcodes) if opcode == wanted]


def warm_up_loops(code):
    """Sets the counter behind each backward jump, as some 4,000 turns of its loop would."""
    bits_below_count = {(3, 14): 4, (3, 15): 3}.get(sys.version_info[:2])
    for offset in backward_jumps(code) if bits_below_count else ():
        counter = ctypes.c_uint16.from_address(id(code) + types.CodeType.__basicsize__ + offset + 2)
        counter.value = counter.value % (1 << bits_below_count) | 16 << bits_below_count


def has_compiled_loop(code):
    return any(dis.opmap["ENTER_EXECUTOR"] in code._co_code_adaptive[max(at - 2, 0):at + 1:2]
               for at in backward_jumps(code))


def look_at(value):
    """Reads what a debugger shows of a generator or a coroutine."""
    if type(value) in PREFIXES:
        prefix, delegate = PREFIXES[type(value)]
        frame = getattr(value, f"{prefix}_frame")
        if frame is not None and not getattr(value, f"{prefix}_running"):
            return dict(frame.f_locals), frame.f_lineno, getattr(value, f"{prefix}_{delegate}")


class Exercise:
    """`path` leads to the code object within `module` that was changed."""

    def __init__(self, module, path, is_random):
        self.module, self.path, self.is_random = module, path, is_random

    def run_all(self):
        """Tells whether the JIT has compiled a loop of the program."""
        # Mutants share the code that was not changed, and each must find it cold.
        self.module = copy_of(self.module)
        codes = dict(slips.nested(self.module))
        self.codes, self.mutant = list(codes.values()), codes.get(self.path, self.module)
        builtins.detour = True
        for code in self.codes if USES_JIT else ():
            warm_up_loops(code)
        self.run(12)
        self.run_in_hot_loop()
        builtins.detour = False
        self.run(2)
        is_compiled = USES_JIT and any(map(has_compiled_loop, self.codes))
        self.attempt(self.step_through_generator)
        self.run_traced()
        if hasattr(sys, "monitoring"):
            self.run_monitored()
        self.run(2)
        self.attempt(lambda: [*self.mutant.co_lines(), *self.mutant.co_positions()])
        return is_compiled

    @staticmethod
    def attempt(work):
        try:
            work()
        except BaseException as error:
            list(traceback.walk_tb(error.__traceback__))
            repr((error, error.__context__, sys.exception()))

    def load(self):
        names = {"__name__": "program"}
        exec(self.module, names)
        return names

    def run(self, calls):
        def call_main(times):
            main = self.load()["main"]
            for _ in range(times):
                repr(main())

        # One run of a random program calls it four times, so it gets half as many runs.
        for left in range(calls, 0, -6 if self.is_random else -3):
            self.attempt(lambda: random_programs.behaviour(self.module) if self.is_random
                         else call_main(min(left, 3)))

    def run_in_hot_loop(self):
        """The JIT follows the call, and so compiles code that has no loop of its own."""
        if USES_JIT and not self.is_random:
            loop = HOT_LOOP.replace()
            warm_up_loops(loop)
            self.attempt(lambda: exec(loop, self.load() | {"turns": range(HOT_TURNS)}))

    def step_through_generator(self):
        """Looks at it before it starts, and at each of its first stops."""
        code = self.mutant
        if not code.co_flags & SUSPENDS:
            return
        closure = tuple(types.CellType([1, 2]) for _ in code.co_freevars)
        function = types.FunctionType(code, self.load(), closure=closure)
        for stops in (0, 1, 3):
            generator = function(*(iter([1, 2]) for _ in range(code.co_argcount)))
            look_at(generator)
            for _ in range(stops):
                (generator.asend(None) if hasattr(generator, "asend") else generator).send(None)
                look_at(generator)

    def trace(self, frame, event, value):
        if frame.f_code.co_filename != "program":
            return None
        frame.f_trace_opcodes = frame.f_code is self.mutant
        # Up to 3.12, this also makes the interpreter write the values back.
        variables = dict(frame.f_locals)
        for each in variables.values() if event != "opcode" else ():
            look_at(each)
        return self.trace

    def run_traced(self):
        sys._getframe().f_trace_opcodes = True  # 3.12 gives no such events unless they are on first
        sys.setprofile(lambda *_: None)
        sys.settrace(self.trace)
        self.run(1)
        sys.settrace(None)
        sys.setprofile(None)

    def run_monitored(self):
        monitoring = sys.monitoring
        monitoring.use_tool_id(1, "mutants")
        events = [getattr(monitoring.events, name) for name in LOCAL_EVENTS]
        for event in events:
            monitoring.register_callback(1, event, lambda *_: None)
        for code in self.codes:
            monitoring.set_local_events(1, code, sum(events))
        self.run(2)
        for code in self.codes:
            monitoring.set_local_events(1, code, 0)
        monitoring.free_tool_id(1)
