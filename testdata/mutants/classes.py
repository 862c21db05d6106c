class Base:
    __slots__ = ("x",)
    def size(self): return 1
    def __getitem__(self, key): return key

def main():
    outer = 3
    class Derived(Base, metaclass=type):
        "A docstring."
        y: int = outer
        if outer:
            z: str
        def size(self):
            return super().size() + (lambda: self.y)()
        @property
        def twice(self): return 2 * self.x
    it = Derived()
    it.x = 4
    it.x += it[1]
    result = it.size(), it.twice, Derived.__annotations__
    del it.x
    return result
