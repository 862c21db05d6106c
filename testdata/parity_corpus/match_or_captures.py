def f(a):
    match a:
        case [x, y, z] | [z, x, y, _]:
            return x, y, z
