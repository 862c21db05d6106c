def f():
    return g(None, True, False, "", -1, 0, 255, 256)
