"""Writes every operator on every pair of some edge values into DIR: constant_grid.py DIR"""

import itertools
import sys
from pathlib import Path

INF = "1e999"
NAN = f"({INF}-{INF})"

INTS = ["0", "1", "-1", "2", "-2", "3", "7", "-7", "63", "64", "65", "100", "101", "127", "128",
        "255", "256", "257", "1024", "4096", "4097", "0x7fffffff", "0x20000000000001",
        "0x7fffffffffffffff", "0x8000000000000000", "-0x8000000000000000", "-0x8000000000000001",
        "0xffffffffffffffff", "0x10000000000000000", "-0x10000000000000000", str(10 ** 30),
        hex(2 ** 127), hex(-(3 ** 200)), hex(2 ** 1024 - 2 ** 970), hex(2 ** 1024 - 2 ** 970 - 1),
        hex(2 ** 1074 + 1), hex(3 * 2 ** 1073), hex(2 ** 1075), "True", "False"]
FLOATS = ["0.0", "-0.0", "1.0", "-1.0", "0.5", "-0.5", "2.0", "-8.0", "0.1", "2.5", "1e16",
          "1e308", "-1e308", "5e-324", "1e-200", INF, "-" + INF, NAN, "-" + NAN]
COMPLEXES = ["0j", "-0j", "1j", "(1+2j)", "(-1.5-0.5j)", "(2+0j)", "(1e308+1e308j)",
             "(1e-300-3e-300j)", f"{INF}j", f"({INF}+1j)", f"(-{INF}-{INF}j)", f"({NAN}+1j)",
             f"(-{NAN}+1j)", f"({NAN}*1j)", f"({INF}*1j)", f"(-({INF}*1j))", f"({INF}j*{INF})",
             f"({INF}j*0)"]
SEQUENCES = ["''", "'a'", "'abc'", "'%d'", r"'\ud83d'", r"'\ude00'", r"'é€\U0001f600x'",
             "'ab'*1024", "b''", "b'a'", r"b'\x00\xff%s'", "()", "(1,)", "(0.0, -0.0, 0, False)",
             "((1, 2), ('x', (3, None)))", "((0,)*200,)", f"({NAN}, 1)"]
VALUES = INTS + FLOATS + COMPLEXES + SEQUENCES + ["None", "..."]
OPERATORS = ["+", "-", "*", "/", "//", "%", "**", "<<", ">>", "&", "|", "^", "@"]
BOUNDS = ["", "None", "0", "1", "2", "5", "True", "0x10000000000000000", "1.0", "-1", "-9"]


def expressions():
    for left, right in itertools.product(VALUES, repeat=2):
        yield from (f"({left}) {operator} ({right})" for operator in OPERATORS)
        yield from (f"({left})[{right}]", f"x in {{{left}, {right}}}",
                    f"x in {{({left},), ({right},)}}", f"({left}, {right})")
    for value in VALUES:
        yield from (f"{operator}({value})" for operator in ("-", "+", "~", "not ", "not not "))
        yield from (f"x if {value} else y", f"({value}) and x", f"({value}) or x",
                    f"[{value}, {value}, 1]", f"{{{value}, 2, 3}}")
    for sequence, bounds in itertools.product(SEQUENCES, itertools.product(BOUNDS, repeat=3)):
        yield f"({sequence})[{':'.join(bounds)}]"
    for size, (opener, closer) in itertools.product([0, 1, 2, 3, 30, 31, 40], ["()", "[]", "{}"]):
        for extra in ("", "x, ", "*x, ", "1.0, "):
            display = opener + "".join(f"{i % 35}, " for i in range(size)) + extra + closer
            yield from (display, f"x in {display}", f"[i for i in {display}]")


def main():
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for number, batch in enumerate(itertools.batched(expressions(), 2000)):
        # A few expressions share a unit, so that merging constants is tested too.
        lines = (f"def f(x): return [{', '.join(f'({e})' for e in group)}]\n"
                 for group in itertools.batched(batch, 4))
        (folder / f"grid_{number}.py").write_text("".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main()
