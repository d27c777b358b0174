"""A call that any release took is still taken, and a pickle finds what it names."""

import json
import os
import pickle
from pathlib import Path

import pytest

from tests.released import cases_v2
from tests.support import ROOT, run_python

HERE = Path(__file__).parent
UNPICKLE = """
import importlib, pickle, sys
functions, errors = (pickle.load(open(path, "rb")) for path in sys.argv[1:])
for name, data in errors.items():
    error = pickle.loads(data)
    assert (type(error).__name__, error.args) == (name, ("what went wrong",)), name
for name, data in functions.items():
    module, _, attribute = name.rpartition(".")
    assert pickle.loads(data) is getattr(importlib.import_module(module), attribute), name
print(len(errors), len(functions))
"""


def test_every_released_call_is_still_taken():
    code = """import json; from tests.released import cases, cases_v3
print(json.dumps(cases.signatures(cases_v3.MODULES)))"""
    interpreted = {**os.environ, "PYTHONPATH": os.pathsep.join([str(ROOT / "src"), str(ROOT)])}
    now = json.loads(run_python(code, env=interpreted))
    pins = sorted(HERE.glob("v*/signatures.json"))
    assert len(pins) == 3
    for name, released in (pair for pin in pins for pair in json.loads(pin.read_text()).items()):
        assert name in now
        if released is not None:
            placed = [each for each in released if each[1].startswith("POSITIONAL")]
            added = [each for each in now[name] if each not in released]
            assert now[name][: len(placed)] == placed, name
            assert [each for each in released if each not in now[name]] == [], name
            assert all(default or kind.startswith("VAR") for _, kind, default in added), name


@pytest.mark.parametrize("version", ["v2", "v3"])
def test_every_released_flag_is_still_taken(version):
    now, released = cases_v2.flags(), json.loads((HERE / version / "flags.json").read_text())
    for name, (count, required, choices) in released.items():
        assert now[name][0] == count or (count, now[name][0]) == (None, "+"), name
        assert now[name][1] <= required, name
        assert not now[name][2] or set(choices) <= set(now[name][2]), name
    commands = {name.split()[0] for name in released}
    required = [name for name in now if now[name][1] and name.split()[0] in commands]
    assert [name for name in required if name not in released] == []


@pytest.mark.parametrize("version", ["v2", "v3"])
def test_pickled_functions_and_errors_open_in_a_process_that_has_imported_nothing(version):
    functions, errors = (HERE / version / f"{name}.pickle" for name in ("functions", "errors"))
    counts = [len(pickle.loads(path.read_bytes())) for path in (errors, functions)]
    assert list(map(int, run_python(UNPICKLE, functions, errors).split())) == counts
