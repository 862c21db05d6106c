try:
    pass
except E:
    a()
