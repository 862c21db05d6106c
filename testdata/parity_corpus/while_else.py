def f(n):
    while n > 0:
        if g(n):
            break
    else:
        return -1
    return n
