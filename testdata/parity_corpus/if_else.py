def f(a):
    if a:
        r = 1
    else:
        r = 2
    return r
