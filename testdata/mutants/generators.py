def numbers(n):
    try:
        for i in range(n):
            sent = yield i
            if sent:
                return sent
    except KeyError:
        yield -1
    finally:
        n = None

def relay():
    result = yield from numbers(3)
    yield from [result, 2]

def main():
    list(relay())
    for stop in ("close", "throw", "send"):
        it = relay()
        next(it)
        it.close() if stop == "close" else getattr(it, stop)(KeyError())
        it.gi_yieldfrom, it.gi_frame and it.gi_frame.f_locals
    numbers(1).throw(ValueError)
