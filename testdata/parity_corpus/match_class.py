def f(a):
    match a:
        case Point(x, y=0) as p:
            return p, x
