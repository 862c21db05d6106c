def f(a):
    match a:
        case 0 | 1:
            return "small"
        case None:
            return "none"
        case _:
            return "other"
