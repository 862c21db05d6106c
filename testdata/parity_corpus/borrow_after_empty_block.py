def f(a):
    try:
        g()
    except E:
        return
    return a.x
