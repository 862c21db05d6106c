def f(items):
    for item in items:
        with item:
            if g():
                break
