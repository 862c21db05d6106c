def f(a):
    yield lambda: a
