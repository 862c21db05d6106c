def f(a, b):
    return g(a, k=b), a.m(b), g(*a, **b), a.b.c()
