def f(a):
    result = yield from a
    return result
