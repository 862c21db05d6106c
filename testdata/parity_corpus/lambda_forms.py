f = lambda: None
g = lambda a, *b: a if b else -1
