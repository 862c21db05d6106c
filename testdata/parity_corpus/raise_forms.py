def f(a):
    if a:
        raise A from None
    raise B(a)
