def f(a, b):
    return a in [1, 2], a in [b, 2], a not in {"x"}
