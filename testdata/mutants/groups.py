def main():
    seen = []
    try:
        try:
            raise ExceptionGroup("g", [ValueError(1), KeyError(2), OSError(3)])
        except* ValueError as group:
            seen.append(group)
        except* KeyError:
            raise TypeError
    except ExceptionGroup as rest:
        return seen, rest.exceptions
