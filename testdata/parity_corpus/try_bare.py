try:
    a()
except:
    raise
