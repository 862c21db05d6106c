def f():
    try:
        a = g()
    except E:
        a = 0
    else:
        h(a)
    return k(a, a + 1)
