def pair(first, second=2):
    return first, second

def nothing():
    return dict()

def main():
    def scaled(value, factor=2): return value * factor
    results = [scaled(1), scaled(2, 3), pair(1), pair(1, second=nothing)]
    results.append(len("abc"))
    pair(first=1, second=2)
    nothing()
    isinstance(results, list), str(object=1), nothing()
    return results, max(1, 2, key=abs), nothing()
