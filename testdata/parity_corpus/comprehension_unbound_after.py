def f(items):
    [x for x in items]
    if items:
        x = 1
    return x
