lazy import math
lazy import os.path as paths
lazy from operator import add, neg

def main():
    return math.floor(add(1.5, 1)), paths.sep, neg(1)
# Needs Python 3.15.
