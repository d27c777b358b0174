"""A call that any release took is still taken."""

import json
import os
from pathlib import Path

from tests.support import ROOT, run_python


def test_every_released_call_is_still_taken():
    code = """import json; from tests.released import cases, cases_v2
print(json.dumps(cases.signatures(cases_v2.MODULES)))"""
    interpreted = {**os.environ, "PYTHONPATH": os.pathsep.join([str(ROOT / "src"), str(ROOT)])}
    now = json.loads(run_python(code, env=interpreted))
    pins = sorted(Path(__file__).parent.glob("v*/signatures.json"))
    assert len(pins) == 2
    for name, released in (pair for pin in pins for pair in json.loads(pin.read_text()).items()):
        assert name in now
        if released is not None:
            placed = [each for each in released if each[1].startswith("POSITIONAL")]
            added = [each for each in now[name] if each not in released]
            assert now[name][: len(placed)] == placed, name
            assert [each for each in released if each not in now[name]] == [], name
            assert all(default or kind.startswith("VAR") for _, kind, default in added), name
