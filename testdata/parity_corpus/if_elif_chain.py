def f(a):
    if a == 1:
        g()
    elif a == 2:
        h()
    elif a == 3:
        pass
    else:
        k()
