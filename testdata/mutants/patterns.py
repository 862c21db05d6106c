class Point:
    __match_args__ = ("x", "y")
    x = y = 0

def kind(value):
    match value:
        case [1, *rest] | (_, _, *rest): return rest
        case {"k": found, **others}: return found, others
        case Point(0, y=y) if y == 0: return y
        case str() | None: return 1
        case _: return 2

def main():
    return [kind(value) for value in ([1, 2], {"k": 1, "j": 2}, Point(), "s", None, 1.5)]
