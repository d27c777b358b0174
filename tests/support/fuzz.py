"""Run one target of `make fuzz`. Arguments: its file, a corpus folder, then libFuzzer's options.

A target is a file `tests/*/fuzz_<name>.py` with `seeds()`, which gives bytes, and `check(data)`.
"""

import runpy
import sys
from pathlib import Path

import atheris

if __name__ == "__main__":
    # Interpreted readers tell libFuzzer where they went through this; compiled ones through clang.
    with atheris.instrument_imports(include=["ewkb"], exclude=["ewkb._wkb.spline"]):
        import ewkb

        target = runpy.run_path(sys.argv.pop(1))
    assert ewkb.COMPILED
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(target["seeds"]()):
        (corpus / f"seed-{number}").write_bytes(seed)
    atheris.Setup(sys.argv, target["check"])
    atheris.Fuzz()
