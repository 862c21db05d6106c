def f(a):
    match a:
        case [x, y, z]:
            return x
        case [x, *_, y] if x:
            return y
