import os
import pickle

import ewkb
from tests.support import ROOT, run_python
from tests.support.mutations import digests, outcomes
from tests.support.samples import ALL, NURBS, RASTERS

INTERPRETED = {**os.environ, "PYTHONPATH": os.pathsep.join([str(ROOT / "src"), str(ROOT)])}


def test_damaged_input_gives_a_value_or_a_decode_error():
    refused = ["offset" in outcome for outcome in outcomes(5000)]
    assert 0.2 < sum(refused) / len(refused) < 0.9


def test_the_interpreted_core_gives_the_same_results_and_errors():
    code = """
import ewkb, tests.support.mutations as mutations
assert not ewkb.COMPILED
print(*mutations.digests(3000))
"""
    assert run_python(code, env=INTERPRETED).split() == digests(3000)


def test_pickles_cross_between_the_cores(tmp_path):
    values = [*map(ewkb.from_wkt, ALL + NURBS), ewkb.LinearRing.empty()]
    values += map(ewkb.Raster.from_wkb, RASTERS)
    path = tmp_path / "values.pickle"
    path.write_bytes(pickle.dumps(values))
    code = """
import pathlib, pickle, sys
path = pathlib.Path(sys.argv[1])
path.write_bytes(pickle.dumps(pickle.loads(path.read_bytes())[::-1]))
"""
    run_python(code, path, env=INTERPRETED)
    back = pickle.loads(path.read_bytes())[::-1]
    assert [(type(each), each) for each in back] == [(type(each), each) for each in values]
