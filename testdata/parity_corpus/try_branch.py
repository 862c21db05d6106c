def f(a, b):
    try:
        if a.x:
            g(a, b)
        if b:
            h()
    except E:
        pass
