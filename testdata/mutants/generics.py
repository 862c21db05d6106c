def main():
    def both[T: int, *Ts, **P](a: T = 1, *, b=2) -> T: return a, b
    def keywords[T: (int, str)](*, b=2): return b
    class Box[T](list): item: T
    type Pair[T] = tuple[T, T]
    type Plain = int
    return (both(), keywords(), both.__annotations__, both.__type_params__[0].__bound__, Box[int],
            keywords.__type_params__[0].__constraints__, Pair.__value__, repr(Plain), Pair[int])
# Needs Python 3.12.
