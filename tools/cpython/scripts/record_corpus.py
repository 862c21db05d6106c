"""Writes each snippet's units before and after CPython's middle end, for tests without CPython."""

import argparse
import sys
from functools import partial
from pathlib import Path

import _flowgraph
import sources


def main() -> int:
    parser = argparse.ArgumentParser("tools/record-corpus", description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--python", required=True)
    parser.add_argument("--check", action="store_true")
    args = parser.parse_args()
    folder = args.corpus / "recorded" / args.python
    folder.mkdir(parents=True, exist_ok=True)
    stale = []
    snippets = sources.snippets(args.corpus)
    if not snippets:
        parser.error(f"{args.corpus} has no snippets")
    for snippet in snippets:
        compile_it = partial(compile, snippet.read_bytes(), snippet.name, "exec", dont_inherit=True)
        for suffix, optimized in ((".in.fg", False), (".out.fg", True)):
            path = folder / (snippet.stem + suffix)
            text = _flowgraph.record(compile_it, optimized).encode()
            if not args.check:
                path.write_bytes(text)
            elif not path.exists() or path.read_bytes() != text:
                stale.append(path)
    for path in stale:
        print(f"{path} is not what CPython {sys.version.split()[0]} gives; "
              f"flowgraph matches {_flowgraph.matched_release()}")
    return 1 if stale else 0


if __name__ == "__main__":
    sys.exit(main())
