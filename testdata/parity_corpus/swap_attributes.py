def f(a):
    a.x, a.y = a.y, a.x
