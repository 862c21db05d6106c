def f(a):
    for i in [a, 1]:
        pass
    for i in (*a, 1):
        pass
    for i in {1, 2}:
        pass
