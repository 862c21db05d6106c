def f(items):
    return [x + 1 for x in items if x]
