def f(a, b=1, /, c=2, *rest, d, e=3, **more):
    return a, b, c, rest, d, e, more
