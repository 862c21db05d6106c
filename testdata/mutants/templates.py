def main():
    size, extra = 3, 1
    template = t"a{size!r:3}b{extra}"
    return list(template), repr(template), template.values
# Needs Python 3.14.
