a: int = 1
if b:
    c: str
