def f(n):
    while n:
        n = yield n
