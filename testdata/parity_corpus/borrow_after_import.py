def f(a):
    if a:
        a.x
        from m import n
