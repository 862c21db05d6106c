"""Builds random functions that no syntax tree would give, and runs them beside their source.

    shared_values.py COUNT [FIRST_SEED]

Values are used late, several times, out of order and across blocks, and jumps carry values out of
blocks. In the source that CPython compiles, each value is a variable, and a jump is a chain of
`break`s.
"""

import gc
import random
import sys
import types
import warnings
import weakref
from collections import Counter
from contextlib import contextmanager

import flowgraph_bytecode as fg
import sources


class Twins:
    """Writes each step twice: through a builder, and as source."""

    def __init__(self, rng):
        self.rng = rng
        self.is_generator = rng.random() < 0.3
        self.f = fg.Builder("main", kind="generator" if self.is_generator else "function")
        self.lines = ["def main():", " goto = None", " if 0: yield" * self.is_generator]
        self.depth = 1
        self.values = []  # all that were made, each with its variable
        self.targets = []  # the labels around this place: name, label, number of arguments
        self.budget = rng.choice([10, 25, 60])
        self.names = 0
        self.refusals = 0

    def write(self, line):
        self.lines.append(" " * self.depth + line)

    def name(self):
        self.names += 1
        return f"v{self.names}"

    def keep(self, values, source):
        names = [self.name() for _ in values]
        self.write(f"[{', '.join(names)}] = {source}")
        self.values += zip(values, names)

    def fresh(self):
        mark = self.names
        made = self.f.call(self.f.load_global("new"), self.f.load_const(mark))
        self.keep([made], f"new({mark}),")
        return self.values[-1]

    def pick(self, count):
        """Any earlier values, but mostly recent ones. The builder refuses those it cannot have."""
        picked = [self.values[-1 - int(self.rng.expovariate(0.3)) % len(self.values)]
                  for _ in range(count)]
        return [value for value, _ in picked], [name for _, name in picked]

    @contextmanager
    def suite(self, header, block=None):
        self.write(header)
        self.depth += 1
        self.write("pass")
        yield
        self.depth -= 1
        if block:
            self.f.end()

    def body(self):
        for _ in range(self.rng.randint(1, 4)):
            self.budget -= 1
            is_simple = self.budget < 0 or self.depth > 6 or self.rng.random() < 0.6
            blocks = [self.if_, self.for_, self.with_, self.try_, self.forward, self.backward]
            choices = [self.operation] * 6 + [self.leave] if is_simple else blocks
            try:
                self.rng.choice(choices)()
            except fg.BytecodeError as error:
                assert "is not made on every path" in str(error), error
                self.refusals += 1

    def operation(self):
        f = self.f
        (a, b, c), names = self.pick(3)
        choices = [
            ("{0} + {1},", lambda: [f.binary("+", a, b)]),
            ("{0}.method,", lambda: [f.load_attr("method", a)]),
            ("{0}(),", lambda: [f.call(a)]),
            ("{0}({1}, key={2}),", lambda: [f.call(a, b, key=c)]),
            ("{0}(key={1}),", lambda: [f.call(a, key=b)]),
            ("{0}(*{1}, **{2}),", lambda: [f.call_star(a, b, c)]),
            ("{0}[{1}:{2}],", lambda: [f.load_slice(a, b, c)]),
            ("{0}", lambda: f.unpack(2, a)),
            ("[]; {0}[{1}] = {2}", lambda: f.store_item(a, b, c) or []),
            ("[]; {0}.field = {1}", lambda: f.store_attr("field", a, b) or []),
            ("[]", lambda: f.discard(a) or []),
            ("new(0),", lambda: [f.call(f.load_global("new"), f.load_const(0))]),
            ("new(()),", lambda: [f.call(f.load_global("new"), f.call(
                f.load_global("tuple"), f.call(f.load_global("locals"))))])]
        if self.is_generator:
            choices.append(("(yield {0}),", lambda: [f.yield_(a)]))
        source, make = self.rng.choice(choices)
        self.keep(make(), source.format(*names))

    def leave(self):
        if not self.targets or self.rng.random() < 0.15:
            [value], [name] = self.pick(1)
            self.f.return_(value)
            return self.write(f"return {name}")
        target, label, count = self.rng.choice(self.targets)
        (condition, *values), (tested, *names) = self.pick(1 + count)
        if self.rng.random() < 0.3:
            self.f.jump(label, *values)
            tested = True
        else:
            self.f.branch("true", condition, label, *values)
        self.write(f"if {tested}: goto = {target!r}, [{', '.join(names)}]; break")

    def pass_jump_on(self):
        if self.targets:
            self.write("if goto: break")

    def if_(self):
        [value], [name] = self.pick(1)
        with self.suite(f"if {name}:", self.f.if_(value)):
            self.body()
        if self.rng.random() < 0.5:
            with self.suite("else:", self.f.else_()):
                self.body()

    def for_(self):
        [value], [name] = self.pick(1)
        loop, item = self.f.for_(value), self.name()
        self.values.append((loop.__enter__(), item))
        with self.suite(f"for {item} in {name}:", loop):
            self.body()
        self.pass_jump_on()

    def with_(self):
        [value], [name] = self.pick(1)
        block, entered = self.f.with_(value), self.name()
        self.values.append((block.__enter__(), entered))
        with self.suite(f"with {name} as {entered}:", block):
            self.body()
        self.write("goto = None")

    def try_(self):
        with self.suite("try:", self.f.try_()):
            self.body()
        has_except = self.rng.random() < 0.6
        if has_except:
            with self.suite("except KeyError:", self.f.except_(self.f.load_global("KeyError"))):
                self.write("goto = None")
                self.body()
            if self.rng.random() < 0.3:
                with self.suite("else:", self.f.else_()):
                    self.body()
        if not has_except or self.rng.random() < 0.3:
            saved = self.name()
            with self.suite("finally:", self.f.finally_()):
                self.write(f"{saved}, goto = goto, None")
                self.body()
                self.write(f"goto = {saved}")

    def forward(self):
        target, label, count = self.name(), fg.Label(), self.rng.randint(0, 4)
        with self.suite("while True:"):
            self.targets.append((target, label, count))
            self.body()
            self.targets.pop()
            last = [self.fresh() for _ in range(count)]
            self.write(f"goto = {target!r}, [{', '.join(name for _, name in last)}]; break")
        self.write(f"if goto[0] != {target!r}: {'break' if self.targets else 'assert False'}")
        self.keep(self.f.bind(label, *(value for value, _ in last)), "goto[1]; goto = None")

    def backward(self):
        target, label, count = self.name(), fg.Label(), self.rng.randint(0, 3)
        values, names = self.pick(count)
        arguments = self.f.bind(label, *values)
        self.write(f"goto = {target!r}, [{', '.join(names)}]")
        with self.suite(f"while goto and goto[0] == {target!r}:"):
            self.keep(arguments, "goto[1]; goto = None")
            self.fresh()  # spends fuel
            with self.suite("for _ in [0]:"):
                self.targets.append((target, label, count))
                self.body()
                self.targets.pop()
        self.pass_jump_on()


class Exhausted(BaseException):
    pass


def behaviour(function, seed):
    """All that the objects see. Each must be freed in the end."""
    events, rng, alive = [], random.Random(seed), weakref.WeakSet()

    def new(*seen, **named):
        events.append(repr((seen, named)))
        if len(events) > 300:
            raise Exhausted
        if rng.random() < 0.03:
            raise KeyError
        return Thing()

    class Thing:
        def __init__(self):
            self.__dict__["number"] = len(events)
            alive.add(self)

        def __repr__(self):
            return f"#{self.number}"

        def __bool__(self):
            return new(self) is not None and len(events) < 200 and rng.random() < 0.5

        def __iter__(self):
            return iter([new(self), new(self)])

        def keys(self):
            return ["key"]

        def __exit__(self, kind, *_):
            return kind is not Exhausted and new(self, kind)

        __add__ = __call__ = __getitem__ = __setitem__ = __setattr__ = __enter__ = new
        method = property(new)

    try:
        result = types.FunctionType(function, {"new": new})()
        while isinstance(result, types.GeneratorType):
            events.append(repr(result.send(Thing() if result.gi_suspended else None)))
        events.append(repr(result))
    except (KeyError, StopIteration, Exhausted) as error:
        events.append(repr(error))
    result = None
    if alive:
        gc.collect()
    return events, len(alive)


def check(seed):
    twins = Twins(random.Random(f"shared values {seed}"))
    twins.fresh()
    while twins.budget > 0:
        twins.body()
    source, made = "\n".join(twins.lines), {}
    exec(source, made)
    counts = Counter(refusals=twins.refusals)
    try:
        ours = twins.f.to_code()
    except fg.BytecodeError as error:
        return counts, f"program {seed}\n{source}\n{error}"
    for run in range(4):
        mine, expected = behaviour(ours, run), behaviour(made["main"].__code__, run)
        counts["events"] += len(mine[0])
        if mine != expected:
            return counts, f"program {seed}\n{source}\n{mine}\n{expected}"
    return counts, None


def main(count, first=0):
    warnings.simplefilter("ignore")
    outcomes = list(sources.in_parallel(check, range(first, first + count)))
    totals = sum((counts for counts, _ in outcomes), Counter())
    failures = sorted((failure for _, failure in outcomes if failure), key=len)
    print(*failures[:2], f"{len(failures)} failures in {count} programs, with {totals['events']} "
          f"events; {totals['refusals']} calls were refused for a value from another path",
          sep="\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
