import doctest
import importlib
import inspect
import tomllib

import pytest

import ewkb
from tests.support import ROOT, run_python

# Released names. This may grow, and must never shrink.
PUBLIC = {
    "ewkb": """Box2D Box3D COMPILED CircularString CompoundCurve CurvePolygon DecodeError Error
        Geometry GeometryCollection LineString LinearRing MultiCurve MultiLineString MultiPoint
        MultiPolygon MultiSurface Point Polygon PolyhedralSurface SRIDError Tin Triangle WKBReader
        WKBWriter as_geometry dump dumps from_geojson from_shapely from_wkt iter_load load loads
        to_geojson to_shapely""",
    "ewkb.psycopg": "copy_rows copy_rows_async register register_async",
    "ewkb.sqlalchemy": "GEOGRAPHY GEOMETRY SpatialExpression register spatial type_annotation_map",
    "ewkb.alembic": "",
    "ewkb.arrow": """from_arrow read_batches read_table read_table_async to_arrow write_table
        write_table_async""",
    "ewkb.asyncpg": "register",
    "ewkb.dask": "read_frame write_frame",
    "ewkb.files": "FileWarning dump_file layers load_file",
    "ewkb.geopandas": "iter_frames read_frame read_frame_async write_frame write_frame_async",
    "ewkb.sync": "BadRow SyncError SyncResult sync_table sync_table_async",
    "ewkb.testing": "postgis_server",
}


def test_import_ewkb_loads_no_third_party_package():
    code = """
import sys
before = set(sys.modules)
import ewkb
names = {name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names
print(sorted(name for name in names if hasattr(sys.modules[name], "__file__")))
"""
    assert run_python(code) == "['ewkb']\n"


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_the_released_ones(name):
    module = importlib.import_module(name)
    visible = {n for n, item in vars(module).items() if n[0] != "_" and not inspect.ismodule(item)}
    assert visible == set(module.__all__) >= set(PUBLIC[name].split())


@pytest.mark.parametrize(
    ("missing", "code"),
    [
        ("sqlalchemy", "import ewkb.sqlalchemy"),
        ("alembic", "import ewkb.alembic"),
        ("geopandas", "import ewkb.geopandas"),
        ("asyncpg", "import ewkb.asyncpg"),
        ("shapely", "ewkb.Point(1, 2).to_shapely()"),
    ],
)
def test_a_missing_extra_is_named(missing, code):
    program = f"""
import sys, ewkb
sys.modules["{missing}"] = None
try:
    {code}
except ewkb.Error as error:
    print(isinstance(error, ImportError), error)
"""
    assert run_python(program).startswith("True this needs " + missing)
    assert f"ewkb[{missing}]" in run_python(program)


def test_the_examples_in_docstrings_run():
    names = {}
    for module in map(importlib.import_module, ["ewkb", "ewkb.arrow", "ewkb.sqlalchemy"]):
        names |= {name: getattr(module, name) for name in module.__all__}
    documented = [each for each in names.values() if callable(each) and "ewkb" in each.__module__]
    documented += [each for _, each in inspect.getmembers(ewkb.Geometry, inspect.isroutine)]
    runner = doctest.DocTestRunner()
    for each in documented:
        runner.run(
            doctest.DocTestParser().get_doctest(each.__doc__ or "", names, repr(each), None, 0)
        )
    assert (runner.failures, runner.tries > 35) == (0, True)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_classes_show_their_public_module(name):
    module = importlib.import_module(name)
    classes = {each: getattr(module, each) for each in set(module.__all__) - {"SpatialExpression"}}
    shown = {each: repr(item) for each, item in classes.items() if inspect.isclass(item)}
    assert shown == {each: f"<class '{name}.{each}'>" for each in shown}


def test_the_version_is_that_of_the_project():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert ewkb.__version__ == project["version"]
