def f(a, b):
    return f"{a!r:>{b}} {a}", "%s-%s" % (a, b), f"{a}"
