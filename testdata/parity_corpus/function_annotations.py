def f(a: int, b: "str" = "") -> list[int]:
    c: int = a
