def f(a):
    class A:
        b = a
    return A
