def f(a, b):
    return g(a, 1 if b else 2, a)
