"""The target of `make fuzz`. Arguments: wkb or wkt, a corpus folder, then libFuzzer's options."""

import sys
from pathlib import Path

import atheris

import ewkb
from tests.support.mutations import binary_seeds, check_binary, check_text
from tests.support.samples import ALL


def check_utf8(data):
    check_text(data.decode(errors="replace"))


if __name__ == "__main__":
    assert ewkb.COMPILED
    binary = sys.argv.pop(1) == "wkb"
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(binary_seeds() if binary else map(str.encode, ALL)):
        (corpus / f"seed-{number}").write_bytes(seed)
    atheris.Setup(sys.argv, check_binary if binary else check_utf8)
    atheris.Fuzz()
