"""Huge functions of one shape each. A shape takes the number of statements or items."""

from collections.abc import Callable, Iterable


def function(lines: Iterable[str]) -> str:
    return "def f(x, y):\n" + "".join(f"    {line}\n" for line in lines) + "    return x\n"


def repeated(count: int, *template: str) -> str:
    """Each line of the template counts as a statement."""
    return function(line.format(i=i) for i in range(count // len(template)) for line in template)


def joined(count: int, item: str, separator: str = ", ") -> str:
    return separator.join(item.format(i=i) for i in range(count))


SHAPES: dict[str, Callable[[int], str]] = {
    "chain of ifs": lambda n: repeated(n, "if x == {i}:", "    y = g(y)"),
    "conditional locals": lambda n: repeated(n, "if x:", "    v{i} = y", "g(v{i})"),
    "try/except": lambda n: repeated(n, "try:", "    y = g(x)", "except E:", "    y = {i}"),
    "long or chain": lambda n: function(["x = " + joined(n, "y.a{i}", " or ")]),
    "large match": lambda n: function(
        ["match x:"] + [f"    case ({i}, a): y = a" for i in range(n // 2)]),
    "break and continue": lambda n: repeated(
        n, "for y in x:", "    if y: break", "    if g(y): continue", "    x = y"),
    "dict of tuples": lambda n: function(["x = {" + joined(n, "'k{i}': ({i}, 'v', 2.5)") + "}"]),
    "negative numbers": lambda n: function(["x = [" + joined(n, "-{i}") + "]"]),
    "jumps to one block": lambda n: function(
        ["while y:"] + [f"    if x == {i}: break" for i in range(n)] + ["g(x, y)"]),
    "empty blocks": lambda n: repeated(n, "if 0:", "    if x: g(y)"),
}
