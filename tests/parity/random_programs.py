"""Writes random programs that are heavy in control flow, and runs them.

    random_programs.py write DIR SEED COUNT    programs to compile; some of them never end
    random_programs.py run SEED COUNT          prints what each of some finite programs does
"""

import random
import sys
import warnings
import zlib
from pathlib import Path

VARIABLES = ["a", "b", "c", "x", "y"]
LITERALS = ["None", "True", "False", "0", "1", "-1", "300", "''", "'s'", "()", "(1, 2)", "2.5"]
ERRORS = ["ValueError", "KeyError", "NameError", "TypeError", "Exception"]


class Writer:
    def __init__(self, rng, finite):
        self.rng = rng
        self.finite = finite
        self.budget = rng.choice([6, 15, 40])
        self.kind = rng.choice(["plain"] * 4 + ["generator", "coroutine", "async generator"])
        self.is_async = self.kind in ("coroutine", "async generator")
        self.marks = 0

    def pick(self, *choices):
        choice = self.rng.choice(choices)
        return choice() if callable(choice) else choice

    def var(self):
        return self.rng.choice(VARIABLES)

    def mark(self):
        self.marks += 1
        return self.marks

    def atom(self):
        return self.pick(self.var, self.var, lambda: self.rng.choice(LITERALS),
                         lambda: f"t({self.mark()})", lambda: f"t({self.mark()})")

    def expr(self, depth=2, nested=False):
        if depth == 0 or self.rng.random() < 0.35:
            return self.atom()

        def sub():
            return self.expr(depth - 1, nested)

        def inner():
            return self.expr(depth - 1, True)

        def items():
            return "".join(sub() + ", " for _ in range(self.rng.randint(1, 4)))

        gap = self.pick(" ", " ", "\n ")
        choices = [
            lambda: f"({sub()} and{gap}{sub()})", lambda: f"({sub()}{gap}or {sub()})",
            lambda: f"(not {sub()})", lambda: f"({sub()} if {sub()}{gap}else {sub()})",
            lambda: f"({sub()} {self.pick('is', 'is not')} None)",
            lambda: f"({sub()} {self.pick('==', '<', '!=')} {sub()})",
            lambda: f"({sub()} < {sub()}{gap}<= {sub()})",
            lambda: f"({sub()} {self.pick('+', '-', '&')} {sub()})", lambda: f"(-{sub()})",
            lambda: f"({sub()} {self.pick('in', 'not in')} [{items()}])",
            lambda: f"({sub()} in {{{items()}}})", lambda: f"({items()})", lambda: f"[{items()}]",
            lambda: f"[{inner()} for {self.var()} in each({self.mark()}) if {inner()}]",
            lambda: f"any({inner()} for {self.var()} in (1, 0))",
            lambda: f"(lambda: {inner()})()", lambda: f"f'{{{self.var()}}}'",
            lambda: f"log({sub()},{gap}{sub()})"]
        if not nested:
            choices.append(lambda: f"({self.var()} := {sub()})")
            if self.kind in ("generator", "async generator"):
                choices.append(lambda: f"(yield {sub()})")
            if self.kind == "generator":
                choices.append(lambda: f"(yield from each({self.mark()}))")
            if self.is_async:
                choices.append(lambda: f"(await Pause({self.mark()}))")
        return self.pick(*choices)

    def simple(self, in_loop, may_leave):
        def shuffle():
            count = self.rng.randint(2, 3)
            targets = ", ".join(self.pick(self.var, self.var, "_") for _ in range(count))
            return f"{targets} = {', '.join(self.atom() for _ in range(count))}"

        choices = ["pass", "pass", self.expr, shuffle, lambda: f"log({self.expr()})",
                   lambda: f"{self.var()} = {self.expr()}", lambda: f"{self.var()} = {self.expr()}",
                   lambda: f"{self.var()} = {self.var()} = {self.atom()}",
                   lambda: f"del {self.var()}", lambda: f"assert {self.expr()}",
                   lambda: f"raise {self.rng.choice(ERRORS)}", lambda: f"boom({self.mark()})"]
        if may_leave:
            choices.append("return")
            if self.kind != "async generator":
                choices += [lambda: f"return {self.expr()}", lambda: f"return {self.var()}"]
            choices += ["break", "continue"] * 2 * in_loop
        return [self.pick(*choices)]

    def suite(self, header, depth, in_loop, may_leave, first=()):
        body = list(first)
        for _ in range(self.rng.choice([1, 1, 2, 3])):
            body += self.statement(depth + 1, in_loop, may_leave)
        return [header] + ["    " + line for line in body]

    def statement(self, depth, in_loop, may_leave):
        self.budget -= 1
        if self.budget < 0 or depth > 4 or self.rng.random() < 0.4:
            return self.simple(in_loop, may_leave)

        def part(header, **changes):
            return self.suite(header, depth, **{"in_loop": in_loop, "may_leave": may_leave,
                                                **changes})

        def maybe(header):
            return part(header) if self.rng.random() < 0.35 else []

        prefix = "async " if self.is_async and self.rng.random() < 0.5 else ""
        form = self.pick("if", "if", "while", "for", "try", "try", "finally", "star", "with",
                         "match")
        if form == "if":
            return part(f"if {self.expr()}:") + maybe(f"elif {self.expr()}:") + maybe("else:")
        if form == "while":
            guard = ["if spent(): break"] if self.finite else []
            test = self.pick("True", self.expr, self.expr)
            return part(f"while {test}:", in_loop=True, first=guard) + maybe("else:")
        if form == "for":
            source = "Steps" if prefix else "each"
            return (part(f"{prefix}for {self.var()} in {source}({self.mark()}):", in_loop=True)
                    + maybe("else:"))
        if form == "with":
            return part(f"{prefix}with Guard({self.mark()}){self.pick('', ' as x', ', a')}:")
        if form == "match":
            patterns = ["0", "None", "[x, y]", "(a, _)", "1 | 's'", "[b, *_] | {'k': b}",
                        "int(c)", "[x, y, a] | [y, a, x, 0]", "x if t(0)"]
            cases = sum((part(f"case {pattern}:") for pattern in self.rng.sample(patterns, 2)), [])
            return [f"match {self.expr()}:"] + ["    " + line for line in cases + maybe("case _:")]
        lines = part("try:")
        if form == "finally":
            return lines + part("finally:")
        error = self.rng.choice(ERRORS) + self.pick("", " as y")
        if form == "star":
            lines += part(f"except* {error}:", may_leave=False)
        else:
            lines += part(f"except {error}:") + maybe("except:")
        return lines + maybe("else:") + maybe("finally:")

    def program(self):
        first = ["if 0: yield"] if "generator" in self.kind else []
        if self.rng.random() < 0.6:
            first.append("x = y = 0")
        if self.rng.random() < 0.05:
            first = [" = ".join(f"v{i}" for i in range(62)) + " = 0"] + first
        while self.budget > 0:
            first += self.statement(1, False, True)
        header = f"{'async ' if self.is_async else ''}def main(a, b, c):"
        return "\n".join(self.suite(header, 0, False, True, first)) + "\n"


def make_program(rng, finite):
    return Writer(rng, finite).program()


def make_world(events, seed):
    """The functions that a program calls. They note each call, and decide its outcome."""
    rng = random.Random(seed)
    fuel = iter(range(30))

    def t(mark):
        events.append(mark)
        return rng.choice([0, 1, 1, None, (1, 2), [3, 4, 5]])

    def boom(mark):
        if t(mark):
            raise rng.choice([ValueError, KeyError])(mark)

    def log(*values):
        events.append(repr(values))
        return len(values)

    def each(mark):
        for i in range(rng.randint(0, 2)):
            yield t(mark + i)

    class Pause:
        def __init__(self, mark):
            self.mark = mark

        def __repr__(self):
            return type(self).__name__

        def __await__(self):
            yield self.mark
            return t(self.mark)

    class Steps(Pause):
        def __aiter__(self):
            return self

        async def __anext__(self):
            if next(fuel, None) is None or not await self:
                raise StopAsyncIteration

    class Guard(Pause):
        def __enter__(self):
            return t(self.mark)

        def __exit__(self, kind, *_):
            events.append(kind)
            return t(self.mark)

        async def __aenter__(self):
            return await self

        async def __aexit__(self, *_):
            return await self

    return {"t": t, "boom": boom, "log": log, "each": each, "Pause": Pause, "Steps": Steps,
            "Guard": Guard, "spent": lambda: next(fuel, None) is None}


def drive(result, events):
    if hasattr(result, "asend"):
        while True:
            events.append(repr(drive(result.asend(None), events)))
    if not hasattr(result, "send"):
        return result
    try:
        while True:
            throws = len(events) % 7 == 6
            events.append(repr(result.throw(KeyError()) if throws else result.send(None)))
    except StopIteration as stop:
        return stop.value


def behaviour(module, run=exec, only_own_lines=False, **more_globals):
    """The side effects, result or exception, and raising lines of a compiled program."""
    events = []
    for seed in range(4):
        world = make_world(events, seed) | more_globals
        run(module, world)
        try:
            events.append(repr(drive(world["main"](seed, 1, None), events)))
        except Exception as error:
            traceback = error.__traceback__
            while traceback:
                if not only_own_lines or traceback.tb_frame.f_code.co_filename != __file__:
                    events.append(traceback.tb_lineno)
                traceback = traceback.tb_next
            events.append(repr(error))
    return events


def main():
    warnings.simplefilter("ignore")
    seed, count = map(int, sys.argv[-2:])
    if sys.argv[1] == "write":
        folder = Path(sys.argv[2])
        folder.mkdir(parents=True, exist_ok=True)
        for first in range(0, count, 50):
            programs = [make_program(random.Random(f"{seed} {i}"), finite=False)
                        for i in range(first, min(first + 50, count))]
            # A program that does not compile would go untested without a word.
            compile("".join(programs), "programs", "exec")
            (folder / f"programs_{first}.py").write_text("".join(programs))
        return
    for i in range(count):
        source = make_program(random.Random(f"{seed} {i}"), finite=True)
        events = behaviour(compile(source, "program", "exec"))
        print(i, len(events), zlib.crc32(repr(events).encode()), events[-1])


if __name__ == "__main__":
    main()
