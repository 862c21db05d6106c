def f():
    try:
        a = g()
        b = g()
    except E:
        return a
    return b
