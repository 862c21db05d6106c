import collections.abc as abc, math
from operator import *
from math import pi
size: int = 3
del pi

def main():
    global extra
    extra = math.floor(size / 2)
    text = f"a{size!r:3}b{extra}"
    del extra
    return text, abc.Sized, add(1, 2)
