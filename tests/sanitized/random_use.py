"""random_use.py FIRST_SEED COUNT: uses the package at random, rightly and wrongly.

A call may be refused, but must not crash or raise anything else. Whenever native code lets Python
run, in a __repr__, an iterator, a finaliser or the garbage collector, more calls are made there.
"""
import collections
import gc
import opcode
import random
import sys

import flowgraph_bytecode as fg

STEPS = 150
REFUSALS = (fg.BytecodeError, TypeError)
PROGRAM = """
def plain(a, b=2): return a + b * 3
def loop(items):
    total = 0
    for item in items:
        if item < 0 or item in {1, 2}: continue
        total += len(item, key=(1, "a"))
    return total
def guarded(a):
    try:
        with a as b: return b.x[1:2]
    except KeyError as error: raise ValueError from error
    finally: del a
def closure(a):
    def inner(): return a
    return [inner for b in a], lambda: 1.5
def generator(a):
    b = yield a
    yield from b
async def coroutine(a):
    async for b in a: await b
"""
TEXTS = ["[x for _ in y]", "t = x; y = lambda: (t, a)", "await x",
         "pass", "x", "x(a)", "x = y", "new = x\nnew.append(y)", "if x: return y", "raise x",
         "for a in x: y", "try: x\nexcept y: pass", "("]
NAMES = ["a", "b", "x", "total", "", "\udc80", "content"]
OPCODES = sorted(name for name in opcode.opmap if not name.startswith("INSTRUMENTED"))
EDGES = ["fall-through", "jump", "taken", "not-taken", "exhausted", "exception", "return", "raise"]
HANDLES = (fg.Instruction, fg.Operation, fg.Value, fg.LineStart)
FIELDS = {kind: [name for name in dir(kind) if not name.startswith("_") and name != "copy"]
          for kind in (*HANDLES, fg.Instr)}
GRAPH_FIELDS = ["blocks", "edges", "loops", "phis", "suspensions", "weak_topological_order"]


class Meddler:
    """Uses the package again whenever it is looked at."""

    def __init__(self, user):
        self.user = user

    def __repr__(self):
        self.user.meddle()
        return "meddler"

    def __call__(self, *_):
        self.user.meddle()

    def __iter__(self):
        yield fg.Instr("NOP")
        self.user.meddle()
        yield self.user.item()

    __del__ = __call__


class User:
    """Each method whose name starts with `do_` is one kind of step."""

    def __init__(self, seed, counts):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.counts = counts
        self.codes = fg.walk(compile(PROGRAM, "program", "exec"))
        self.unit = fg.Unit(self.pick(self.codes))
        self.handles = [self.unit[0]]  # of any unit, which only they may keep alive
        self.labels = [fg.Label(), fg.Label("named")]
        self.iterator = iter(self.unit)
        self.graph = fg.Graph(self.unit.code)
        self.last = self.do_read
        self.meddling_left = 0

    def chance(self, probability):
        return self.random.random() < probability

    def attempt(self, step):
        try:
            step()
            self.counts[step.__name__] += 1
        except REFUSALS:
            self.counts["refused"] += 1

    def step(self):
        self.meddling_left = 3
        self.last = getattr(self, self.pick(KINDS_OF_STEP))
        self.attempt(self.last)
        self.meddling_left = 0

    def meddle(self):
        if self.meddling_left > 0:
            left, self.meddling_left = self.meddling_left, 0
            self.counts["meddled"] += 1
            self.attempt(self.last if self.chance(0.5) else getattr(self, self.pick(KINDS_OF_STEP)))
            self.meddling_left = left - 1

    def on_collection(self, phase, _):
        if phase == "start" and self.chance(0.05):
            self.meddle()

    def anything(self):
        return self.pick([
            lambda: self.pick([None, -1, 0, 3, 2**31, 2**70, 1.5, b"", ..., slice(1), print]),
            lambda: self.pick([[1], ("a", "b"), {"a": []}, (float("nan"),), frozenset("a")]),
            lambda: self.pick(NAMES), lambda: self.pick(self.handles),
            lambda: self.pick(self.labels), lambda: self.pick(self.codes), lambda: self.unit,
            lambda: Meddler(self), lambda: fg.Label(Meddler(self)), lambda: fg.Import("os:sep"),
            lambda: fg.Instr.__new__(fg.Instr),
            lambda: self.pick([fg.Wrapped.VALUE, fg.Wrapped.STATE, fg.Wrapped.ARGUMENTS])])()

    def mostly(self, right):
        return self.anything() if self.chance(0.08) else right

    def place(self):
        places = self.pick([list, fg.Unit.operations, fg.Unit.line_starts, list])(self.unit)
        return self.mostly(self.pick(places if places and self.chance(0.9) else self.handles))

    def source(self):
        values = [value for op in self.unit.operations() for value in op.outputs]
        return fg.Source(self.pick(TEXTS), x=self.anything(),
                         y=self.pick(values) if values and self.chance(0.3) else self.anything())

    def item(self):
        return self.pick([
            self.source, self.anything, self.place, lambda: self.pick(self.labels),
            lambda: fg.Instr("JUMP_FORWARD", self.pick([*self.labels, self.place()])),
            lambda: fg.Instr(self.pick(OPCODES), self.pick([None, 0, 1, 255, "a", ("a", "b")])),
            lambda: fg.Instr(self.pick(OPCODES), self.anything(), line=self.mostly(1))])()

    def new_code(self):
        return self.pick([
            self.source, self.source, lambda: Meddler(self),
            lambda: [fg.Instr("LOAD_CONST", self.anything()), fg.Instr("POP_TOP")],
            lambda: [self.item() for _ in range(self.random.randrange(4))]])()

    def keep(self, found):
        parts = found if isinstance(found, (list, tuple)) else [found]
        self.handles += [part for part in parts if isinstance(part, HANDLES)][:3]

    def do_open(self):
        self.unit = fg.Unit(self.mostly(self.pick(self.codes)))

    def do_open_again(self):
        self.unit.__init__(self.unit.code)

    def do_forget(self):
        self.handles = self.random.sample(self.handles, min(3, len(self.handles)))
        gc.collect(0)

    def do_insert(self):
        edit = self.pick([self.unit.insert_before, self.unit.insert_after])
        self.keep(edit(self.place(), self.new_code(), protected=self.chance(0.8)))

    def do_insert_on_edge(self):
        self.keep(self.unit.insert_on_edge(self.place(), self.pick(EDGES), self.new_code()))

    def do_add(self):
        edit = self.pick([self.unit.insert_at_entry, self.unit.append, self.unit.protect_body])
        self.keep(edit(self.new_code()))

    def do_replace(self):
        self.keep(self.unit.replace(self.place(), self.new_code() if self.chance(0.7) else ()))

    def do_protect(self):
        self.keep(self.unit.protect(self.place(), self.place(), self.new_code(),
                                    lasti=self.chance(0.5), depth=self.pick([None, 0, 9])))

    def do_add_variable(self):
        unit = self.unit
        self.pick([unit.add_local, unit.add_cell, unit.add_free_variable])(
            self.mostly(self.pick(NAMES)))
        self.keep(unit.split(self.place()) if self.chance(0.5) else ())

    def do_hook(self):
        self.pick([self.unit.hook_lines, self.unit.hook_branches])(self.mostly(Meddler(self)))

    def do_wrap(self):
        parts = [self.pick([None, Meddler(self), self.source()]) for _ in range(5)]
        self.unit.wrap(*parts[:3], on_yield=parts[3], on_resume=parts[4])

    def do_read(self):
        handle = self.place() if self.chance(0.5) else self.pick(self.handles)
        fields = FIELDS.get(type(handle), [])
        for name in self.random.sample(fields, len(fields)):
            self.keep(getattr(handle, name))
        repr(handle)

    def do_read_fresh(self):
        """Analyses are made at their first use, which may be entered again."""
        if self.meddling_left > 0:
            self.do_open_again()
        first = self.unit[0]
        self.keep(first)
        first.live, first.stack_kinds, first.stack

    def do_list(self):
        str(self.unit if self.chance(0.3) else self.unit.operations())
        self.keep(self.unit.at_offset(self.mostly(self.random.randrange(100))))

    def do_iterate(self):
        self.keep(next(self.iterator, None))
        if self.chance(0.3):
            self.iterator = iter(self.unit)

    def do_finish(self):
        self.codes.append(self.unit.to_code(self.pick([None, True, False])))

    def do_draw(self):
        if self.chance(0.5):
            self.graph = fg.Graph(self.pick(self.codes), merge_chains=self.chance(0.5), kinds=True)
        getattr(self.graph, self.pick(GRAPH_FIELDS))
        self.pick([self.graph.to_text, self.graph.to_json, self.graph.to_dot])()

    def damaged(self, data):
        data = bytearray(data)
        if data and self.chance(0.5):
            data[self.random.randrange(len(data))] = self.random.randrange(256)
        return bytes(data)

    def do_convert(self):
        code = self.mostly(self.pick(self.codes))
        fg.disassemble(code)
        write, read = self.pick([(lambda code: fg.to_text(code).encode(), fg.from_text),
                                 (fg.to_pyc, fg.from_pyc)])
        self.codes.append(read(self.damaged(write(code))))

    def do_damage(self):
        code = self.pick(self.codes)
        field = self.pick(["co_consts", "co_names", "co_linetable", "co_exceptiontable"])
        old = getattr(code, field)
        code = code.replace(**{field: self.damaged(old) if type(old) is bytes else old[:-1]})
        fg.verify(code, strict=self.chance(0.5))
        self.codes.append(code)

    if sys.version_info >= (3, 12):
        def do_watch(self):
            with fg.watch(self.chance(0.5), on_report=Meddler(self), raises=False):
                self.pick([self.do_damage, self.do_finish])()

    if sys.version_info >= (3, 13):
        def do_optimize(self):
            self.codes.append(fg.optimize(self.pick(self.codes), fixpoint=self.chance(0.5)))

        def do_build(self):
            items = [self.item() for _ in range(self.random.randrange(3))]
            self.codes.append(fg.build(
                [*items, fg.Instr("LOAD_CONST", self.anything()), fg.Instr("RETURN_VALUE")],
                self.mostly("built"), args=self.mostly(["a"])))


KINDS_OF_STEP = [name for name in vars(User) if name.startswith("do_")]


def use(seed, counts):
    user = User(seed, counts)
    gc.set_threshold(user.pick([1, 3, 700]), 1000, 1000)
    gc.callbacks.append(user.on_collection)
    for _ in range(STEPS):
        user.step()
    gc.callbacks.clear()


def main(first_seed, count):
    counts = collections.Counter()
    # A finaliser or a watcher cannot raise.
    lost = []
    sys.unraisablehook = lambda raised: (lost.append(repr(raised.exc_value)),
                                         sys.__unraisablehook__(raised))
    # No import can be entered again, so the late ones come first.
    for name in fg.__all__:
        getattr(fg, name)
    fg.to_pyc(compile("", "", "exec"))
    gc.freeze()
    for seed in range(first_seed, first_seed + count):
        print(seed, end=" ", flush=True)  # the last is the one that has failed
        use(seed, counts)
        gc.collect()
        assert not lost, lost
    print("\n", dict(counts))
    never = [name for name in (*KINDS_OF_STEP, "refused", "meddled") if not counts[name]]
    assert count < 20 or not never, f"these never succeeded: {never}"


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
