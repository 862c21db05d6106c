def f(items):
    return [last := x for x in items], last
