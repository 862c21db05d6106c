def f(a):
    del a
    return a
