def f(a, b):
    return g(a if b else b, 1 if a else 2)
