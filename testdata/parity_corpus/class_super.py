class A(B):
    def m(self, a):
        return super().m(a), super().x
