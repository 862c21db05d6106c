def f(n):
    while n:
        n -= 1
