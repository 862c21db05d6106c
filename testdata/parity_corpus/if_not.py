def f(a, b):
    if not a:
        return not (a in b)
    return not (a is b), not not a
