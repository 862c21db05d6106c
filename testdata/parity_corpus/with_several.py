with a as x, b:
    c(x)
