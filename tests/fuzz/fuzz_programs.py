"""The Python half of fuzz_programs.cc."""

import marshal
import random
import warnings

import random_programs

warnings.simplefilter("ignore")


class SteeredRandom(random.Random):
    """Decides by the fuzzer's bytes while they last."""

    def __init__(self, data):
        super().__init__(len(data))
        self.data = iter(data)

    def getrandbits(self, bits):
        byte = next(self.data, None) if bits <= 8 else None
        return super().getrandbits(bits) if byte is None else byte % (1 << bits)

    def random(self):
        return self.getrandbits(8) / 256


def check(data, compile_with_flowgraph):
    source = random_programs.make_program(SteeredRandom(data), finite=True)

    def compile_it():
        return compile(source, "program", "exec")

    expected = random_programs.behaviour(compile_it())
    for fixpoint in (False, True):
        ours = marshal.loads(compile_with_flowgraph(compile_it, fixpoint)[16:])
        actual = random_programs.behaviour(ours)
        assert actual == expected, f"{fixpoint=}\n{source}\n{expected}\n{actual}"
