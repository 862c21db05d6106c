def f():
    try:
        g()
    except A:
        try:
            h()
        except B:
            return 1
    return 2
