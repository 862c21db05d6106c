class A(B, metaclass=M):
    """Doc."""
    x = 1
    def m(self):
        self.y = self.x
