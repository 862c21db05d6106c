def f(items):
    for item in items:
        if item:
            break
    else:
        g()
