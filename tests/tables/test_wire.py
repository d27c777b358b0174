"""Damaged cells are refused, and both cores make the same of them."""

import os

from tests.support import ROOT, run_python
from tests.support.mutations import damaged
from tests.tables import fuzz_wire

PIECES = [bytes([byte]) for byte in (0, 1, 2, 6, 7, 0x27, 0x40, 0x7F, 0x80, 0xC0, 0xFF, *b".e-9")]


def outcomes():
    return [fuzz_wire.check(data)[:200] for data in damaged(fuzz_wire.seeds(), PIECES, 3000)]


def test_every_seed_is_decoded():
    assert [each for each in map(fuzz_wire.check, fuzz_wire.seeds()) if " " in each] == []


def test_both_cores_agree_on_damaged_cells():
    interpreted = {**os.environ, "PYTHONPATH": os.pathsep.join([str(ROOT / "src"), str(ROOT)])}
    code = "from tests.tables.test_wire import outcomes; print(*map(ascii, outcomes()), sep='\\n')"
    found = outcomes()
    assert list(map(ascii, found)) == run_python(code, env=interpreted).splitlines()
    assert 500 < sum("expected" in each for each in found) < 2900
