def risky(n):
    if n:
        raise KeyError(n) from None
    assert n, "zero"

def main():
    log = []
    for n in (0, 1, 2):
        try:
            try:
                risky(n)
            except KeyError as error:
                if n == 2:
                    raise
                continue
            finally:
                log.append(n)
        except (AssertionError, LookupError):
            if n:
                return log
