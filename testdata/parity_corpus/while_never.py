def f():
    while 0:
        g()
