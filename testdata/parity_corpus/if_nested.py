def f(a, b):
    if a:
        if b:
            g()
        else:
            h()
    else:
        k()
    return m(a, b, a)
