def f():
    count = 0
    def g():
        nonlocal count
        count += 1
        def h():
            nonlocal count
            del count
