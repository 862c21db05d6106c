def f():
    return 1
    g()
    while h():
        pass
