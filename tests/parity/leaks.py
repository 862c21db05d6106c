"""Compiling the same files again and again must not hold on to objects."""

import ast
import gc
import sys
from pathlib import Path

import sources

texts = [path.read_text() for path in sources.snippets(Path(sys.argv[1]))]
assert texts, "there is nothing to compile"
shared = "a constant that no one else holds" + str(len(texts))
tree = ast.fix_missing_locations(ast.Expression(
    ast.Subscript(ast.Tuple([ast.Constant(shared), ast.Constant(1.5)]), ast.Constant(0))))


def usage_after(rounds):
    for _ in range(rounds):
        for source in texts:
            compile(source, "snippet", "exec")
        assert eval(compile(tree, "tree", "eval")) is shared
    sys._clear_internal_caches()  # the cache of methods keeps their names
    gc.collect()
    return sys.getallocatedblocks(), sys.getrefcount(shared)


blocks, references = usage_after(20)
more_blocks, more_references = usage_after(50)
assert more_references == references, (references, more_references)
assert more_blocks - blocks < 25, (blocks, more_blocks)
print("allocated blocks:", blocks, "then", more_blocks)
