def f(a, b, c):
    return (a or b) and (b or c) and not a
