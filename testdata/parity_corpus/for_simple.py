def f(items):
    for item in items:
        g(item)
