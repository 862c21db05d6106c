def main():
    def keywords[T: (int, str) = int, *Ts = *tuple[int]](*, b=2): return b
    class Box[T = int]: item: T
    return keywords(), [each.__default__ for each in keywords.__type_params__ + Box.__type_params__]
# Needs Python 3.13.
