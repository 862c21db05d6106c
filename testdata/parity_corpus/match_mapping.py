def f(a):
    match a:
        case {"k": v, **rest}:
            return v, rest
