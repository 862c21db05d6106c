class Guard:
    def __enter__(self): return 1
    def __exit__(self, kind, error, traceback): return kind is KeyError

def inner(key):
    with Guard() as one, Guard():
        return {1: 2}[key] + one

def main():
    count = 0
    while count < 3:
        count += 1
        with Guard():
            if count == 2:
                break
    return inner(1), inner(2)
