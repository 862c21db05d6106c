def main():
    step, log = 2, []
    def count(start):
        while start < 5:
            yield lambda: start + step
            start += step
    async def note(word):
        log.append(lambda: word)
    waiting = note("w")
    sums = (n + step for n in range(3) for m in (n, step))
    waiting.close()
    return [each() for each in count(1)], list(sums)
