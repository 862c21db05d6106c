def f(b, a, c):
    z = 0
    def g():
        return z, c, b
    return g
