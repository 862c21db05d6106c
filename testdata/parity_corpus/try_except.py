def f():
    try:
        g()
    except ValueError:
        h()
