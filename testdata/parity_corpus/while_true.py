def f():
    while True:
        if g():
            return
