def f(a):
    try:
        return a
    finally:
        del a
