def f(a):
    while a:
        if g():
            continue
        h()
