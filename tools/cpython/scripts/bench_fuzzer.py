"""Times the example fuzzer's instrumenter beside that of Atheris."""

import importlib
import importlib.util
import runpy
import subprocess
import sys
import time
from pathlib import Path
from types import CodeType
from typing import Any

import racing
import sources

EXAMPLE = Path(__file__).parents[3] / "examples/fuzzer/instrumenter.py"
RUNS = 20_000


def instrumenters() -> tuple[racing.Work, racing.Work]:
    patch_code = importlib.import_module("atheris.instrument_bytecode").patch_code
    return lambda code: patch_code(code, True), runpy.run_path(str(EXAMPLE))["instrumented"]


def fuzz(side: int) -> None:
    """Each run takes the same input, so that both sides do the same work."""
    atheris: Any = importlib.import_module("atheris")
    module = sources.compiler(sources.standard_library() / "shlex.py")()
    names: dict[str, Any] = {"__name__": "shlex"}
    code: Any = instrumenters()[side](module)
    exec(code, names)
    atheris.Setup([sys.argv[0], f"-runs={RUNS}", "-seed=1"],
                  lambda data: names["split"]("cp 'a b' c # to d"))
    atheris.Fuzz()


def seconds_to_fuzz(side: int) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-s", __file__, str(side)], capture_output=True, check=True)
    return time.perf_counter() - start


def report(modules: list[CodeType], rounds: int) -> None:
    if importlib.util.find_spec("atheris") is None:
        print("\nleft out: the fuzzer, as there is no Atheris here")
        return
    racing.heading("the example fuzzer, beside Atheris's instrumenter", "ms")
    racing.print_race(f"instrumenting {len(modules)} modules", modules, instrumenters(), 1, 1e3, 1)
    racing.print_row(f"{RUNS} runs", [[seconds_to_fuzz(side) for side in (0, 1)]
                                      for _ in range(rounds)], 1e3)


if __name__ == "__main__":
    fuzz(int(sys.argv[1]))
