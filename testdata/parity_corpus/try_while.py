def f():
    while True:
        try:
            return g()
        except Retry:
            continue
