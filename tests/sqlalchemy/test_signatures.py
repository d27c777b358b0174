"""Call every signature in `pg_proc` through `func`, and compare with the same call in plain SQL."""

import itertools
import math
import re
from typing import NamedTuple

import psycopg
import pytest
import sqlalchemy as sa
from psycopg import sql

import ewkb
import ewkb.psycopg
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY, RASTER, func
from ewkb.sqlalchemy._functions.shapes import Functions
from ewkb.testing._server import scratch_database
from tests.support.drivers import DRIVERS, on_driver

SIGNATURES = """
SELECT extname::text, proname::text, prokind = 'w', prorettype::regtype::text,
    ARRAY(SELECT unnest(proargtypes::oid[])::regtype::text), pronargdefaults
FROM pg_proc p
JOIN pg_depend d ON d.classid = p.tableoid AND d.objid = p.oid AND d.deptype = 'e'
JOIN pg_extension e ON e.oid = d.refobjid AND e.extname IN ('postgis', 'postgis_raster')
WHERE proname ~ '^st_' ORDER BY 1, 2, 5
"""
SQUARE = "POLYGON((0 0,2 0,2 2,0 2,0 0))"
SHAPES = [
    SQUARE,
    "LINESTRING(0 0,1 1,2 0)",
    "POINT(1 1)",
    "LINESTRING ZM (0 0 0 0,2 2 2 2)",
    "MULTIPOINT Z (0 0 1,1 0 2,1 1 3)",
    "LINESTRING(0 0,1 0,1 1,0 0)",
    "MULTILINESTRING((0 0,1 0,1 1,0 0))",
    "MULTIPOLYGON(((0 0,1 0,1 1,0 0)))",
    "GEOMETRYCOLLECTION(POINT(1 1))",
    "COMPOUNDCURVE((0 0,1 1))",
    "POLYHEDRALSURFACE(((0 0,1 0,1 1,0 0)))",
    "POLYGON((0 0,9 0,9 9,0 0),(5 1,6 1,6 2,5 1))",
]
RASTER_SQL = "ST_AddBand(ST_MakeEmptyRaster(2, 2, 0, 2, 1, -1, 0, 0, 4326), '8BUI'::text, 1, 0)"
SPHEROID = 'SPHEROID["GRS_1980",6378137,298.257222101]'
MERCATOR = "+proj=merc +datum=WGS84"
PIPELINE = "+proj=pipeline +step +proj=axisswap +order=2,1"
# Values to try for each type of argument, until PostGIS takes the call.
VALUES = {
    "integer": [1, 4326, 3, 2, 0],
    "smallint": [1],
    "bigint": [1],
    "double precision": [0.5, 1.0, 2.5],
    "boolean": [True],
    "cstring": ["xy"],
    "spheroid": [SPHEROID],
    "box2d": [ewkb.Box2D(0, 0, 1, 1)],
    "box3d": [ewkb.Box3D(0, 0, 0, 1, 1, 1)],
    "json": [{"type": "Point", "coordinates": [1, 2]}],
    "jsonb": [{"type": "Point", "coordinates": [1, 2]}],
    "bigint[]": [[1]],
    "integer[]": [[1]],
    "double precision[]": [[1.0], [[1.0]]],
    "boolean[]": [[[True]]],
    "text[]": [["8BUI"], ["COMPRESS=NONE"]],
    "bytea": [*(ewkb.from_wkt(each).wkb for each in SHAPES), b"\x01\x00\x02\x04"],
    "text": ["", "T********", "NDR", MERCATOR, "8BUI", "NearestNeighbor", *SHAPES],
}
# The text that only these take.
TEXTS = {
    "st_asmvt": ["g", "id"],
    "st_asgeobuf|st_asflatgeobuf": ["g"],
    "pipeline": [PIPELINE],
    "st_askml": ["", "SRID=4326;POINT(1 1)"],
    "st_buffer": ["join=mitre", SQUARE],
    "st_coverageclean": ["MERGE_LONGEST_BORDER"],
    "geohash": ["u33d"],
    "st_geomfromgeojson": ['{"type":"Point","coordinates":[1,2]}'],
    "st_geomfromgml|gmltosql": ["<Point><pos>1 2</pos></Point>"],
    "st_geomfromkml": ["<Point><coordinates>1,2</coordinates></Point>"],
    "st_geomfrommarc21": [
        '<record><datafield tag="034"><subfield code="d">E0010000</subfield>'
        '<subfield code="e">E0020000</subfield><subfield code="f">N0020000</subfield>'
        '<subfield code="g">N0010000</subfield></datafield></record>'
    ],
    "st_asmarc21": ["hdddmmss"],
    "encodedpolyline": ["_p~iF~ps|U_ulLnnqC"],
    "st_letters": ["point"],
    "st_relatematch": ["T********"],
    "st_makevalid": ["method=linework"],
    "extent": ["public", "places", "g"],
    "st_asgdalraster": ["GTiff"],
    "st_astiff": ["LZW"],
    "georeference": ["GDAL", "1 0 0 -1 0 0"],
    "st_colormap": ["grayscale", "INTERPOLATE"],
    "st_slope|st_aspect": ["32BF", "DEGREES"],
    "st_union": ["MAX"],
    "st_resize": ["50%", "NearestNeighbor"],
    "st_reclass$": ["0-9:1-5", "8BUI"],
    "st_mapalgebra": ["1", "8BUI", "UNION"],
    "st_intersection": ["BOTH", SQUARE],
    "st_setz|st_setm|st_value$": ["nearest"],
    "st_interpolateraster": ["invdist"],
    "st_asrasteragg": ["8BUI", "MAX"],
}
# The result's SRID is in the data, so a value that meets it gets none.
SRID_UNKNOWN = "st_asmvtgeom|st_geomfromgml|st_gmltosql|marc21"
# These should keep it, and some versions of PostGIS lose it.
SRID_LOST = "st_coverage(clean|edges|simplify|union)"
# Called in test_func.py, as they create a table.
NOT_CALLED = ("st_fromflatgeobuf", "st_fromflatgeobuftotable")
NEEDS_NEWER_GEOS = object()


class Case(NamedTuple):
    name: str
    is_window: bool
    types: list
    values: list
    result: str
    expected: object


def candidates(name, types, raster):
    """Yield lists of arguments: first those with one value for each type, then any."""
    pools = {**VALUES, "geometry": SHAPES, "geography": SHAPES[:3], "raster": [raster]}
    pools |= {"geometry[]": [[each] for each in SHAPES], "raster[]": [[raster]]}
    pools |= {"anyelement": [None], "record": [None]}
    for pattern, texts in TEXTS.items():
        if re.search(pattern, name):
            pools["text"] = texts
    if re.search("nurbs|controlpoints|st_(degree|evaluate|knots|weights)", name):
        pools["geometry"] = [
            "NURBSCURVE(2,(0 0,1 1,2 0),(1,2,1),(0,0,0,2,2,2))",
            "LINESTRING(0 0,1 1)",
        ]
        pools["double precision[]"] = [[1.0, 1.0], [0.0, 0.0, 1.0, 1.0]]
    if name == "st_segmentize":  # a geography's are metres
        pools["double precision"] = [50_000.0]
    if name == "st_letters":
        pools["json"] = [None]
    if name == "st_asgeojson" and types[0] == "record":
        # PostGIS 3.7.0 crashes where one column is both the geometry and the id.
        yield [None, "g", 1, True, "id"][: len(types)]
        return
    if not set(types) <= set(pools):
        return
    kinds = list(dict.fromkeys(types))
    alike = sorted(itertools.product(*(range(len(pools[kind])) for kind in kinds)), key=sum)
    for picks in alike[:200]:
        yield [pools[kind][picks[kinds.index(kind)]] for kind in types]
    yield from itertools.islice(itertools.product(*(pools[kind] for kind in types)), 300)


def plain_argument(kind, value):
    if kind in ("anyelement", "record"):
        return sql.SQL("places")
    if kind.startswith("geo"):
        value = [f"SRID=4326;{each}" for each in value] if kind[-1] == "]" else f"SRID=4326;{value}"
    elif kind.startswith("raster"):
        value = [each.wkb.hex() for each in value] if kind[-1] == "]" else value.wkb.hex()
    elif kind.startswith("box"):
        value = str(value)
    elif isinstance(value, dict):
        value = psycopg.types.json.Json(value)
    return sql.SQL("{}::{}").format(value, sql.SQL(kind))


def find_case(conn, name, is_window, result, types, raster):
    """Return the first call that has a result, or else the first that PostGIS takes."""
    taken = None
    for values in candidates(name, types, raster):
        arguments = sql.SQL(", ").join(map(plain_argument, types, values))
        call = f"{name}({arguments.as_string(conn)}){' OVER ()' * is_window}"
        column = "to_jsonb(r)" if is_record(result) else "r"
        try:
            row = conn.execute(f"SELECT {column} FROM (SELECT {call} r FROM places) t").fetchone()
        except psycopg.Error as error:
            assert not conn.broken, call
            if re.search(r"GEOS.*\d\.\d", str(error)):  # the server's GEOS is too old for it
                return NEEDS_NEWER_GEOS
            continue
        case = Case(name, is_window, types, list(values), result, row and row[0])
        if case.expected is not None:
            return case
        if taken and not types[0].startswith(("geo", "text", "bytea")):
            break
        taken = taken or case
    return taken


def is_record(result):
    return result in ("record", "geometry_dump", "valid_detail", "geomval", "summarystats")


@pytest.fixture(scope="module")
def sweep(server_url):
    """A database, the calls to make in it, and the signatures for which none was found."""
    with scratch_database(server_url) as url, psycopg.connect(url, autocommit=True) as conn:
        conn.execute(f"""CREATE EXTENSION postgis_raster;
            ALTER DATABASE {conn.info.dbname} SET postgis.gdal_enabled_drivers = 'GTiff PNG JPEG';
            SET postgis.gdal_enabled_drivers = 'GTiff PNG JPEG'; SET client_min_messages = error;
            SET statement_timeout = '5s';
            CREATE TABLE places AS SELECT 1 AS id, ST_Point(1, 1, 4326) AS g; ANALYZE places""")
        ewkb.psycopg.register(conn, rasters=True)
        raster = conn.execute(f"SELECT {RASTER_SQL}").fetchone()[0]
        cases, missed = [], []
        for extension, name, window, result, types, defaults in conn.execute(SIGNATURES):
            is_core = extension == "postgis"
            if name in NOT_CALLED or not (is_core or name in func._raster_functions):
                continue
            # A raster's optional arguments are left out: a skew like its scale hangs the server.
            tries = [types] * is_core + [types[: len(types) - defaults]]
            found = (find_case(conn, name, window, result, each, raster) for each in tries)
            case = next(filter(None, found), None)
            if isinstance(case, Case):
                cases.append(case)
            elif case is None and is_core:
                missed.append((name, types))
        yield url, cases, missed


PLACES = sa.table("places", sa.column("id"), sa.column("g"))


def our_call(case):
    """The first shape is SQL with an SRID, as a column is. All else is plain and has none."""
    arguments, has_column = [], False
    for kind, value in zip(case.types, case.values, strict=True):
        if kind in ("anyelement", "record"):
            value = PLACES
        elif kind == "raster":
            value = sa.literal(value, RASTER())
        elif kind in ("geometry", "geography") and not has_column:
            column_type = GEOMETRY if kind == "geometry" else GEOGRAPHY
            value = sa.literal(value, column_type(None, 4326, ewkb.from_wkt(value).dims))
            has_column = True
        elif kind == "geometry[]" and not has_column:
            value = [ewkb.from_wkt(each, srid=4326) for each in value]
        arguments.append(value)
    call = getattr(func, case.name)(*arguments)
    return call.over() if case.is_window else call


def check(conn, case, call):
    found = conn.execute(sa.select(call).select_from(PLACES)).scalar()
    expected, type_ = case.expected, call.type
    if expected is None:
        assert found is None
        return
    if is_record(case.result):
        assert list(found._fields) == list(type_.field_types())
        assert set(found._fields) == {*expected}
        for name, field in found._asdict().items():
            assert field is None or isinstance(field, type_.field_types()[name].python_type)
            if isinstance(field, ewkb.Geometry):
                assert type_.shape.srid == field.srid or "raster" in case.types
                assert field.bounds == pytest.approx(ewkb.from_geojson(expected[name]).bounds)
            else:
                assert field == expected[name]
        return
    assert isinstance(found, type_.python_type)
    assert type(found) is type(expected)
    is_random = case.name == "st_generatepoints" and len(case.types) == 2
    assert found == expected or is_random or (math.isnan(found) and math.isnan(expected))
    if case.result in ("geometry", "geography"):
        assert type_._sql_name() == case.result
        is_unknown = "raster" in case.types or re.search(SRID_UNKNOWN, case.name)
        is_lost = not found.srid and re.search(SRID_LOST, case.name)
        assert type_.srid == found.srid or (not type_.srid and is_unknown) or is_lost, (
            "the SRID differs"
        )


def test_postgis_takes_a_call_of_every_signature(sweep):
    _, cases, missed = sweep
    assert missed == []
    assert len(cases) > 600


@pytest.mark.parametrize("driver", DRIVERS)
def test_every_signature_gives_what_plain_sql_gives(sweep, driver):
    url, cases, _ = sweep
    faults = []

    def body(engine):
        with engine.connect() as conn:
            for case in cases:
                try:
                    check(conn, case, our_call(case))
                except Exception as error:
                    faults.append(f"{case.name}{case.types}: {error!r:.200}")

    on_driver(driver, url, body, registered=False, isolation_level="AUTOCOMMIT")
    assert not faults, "\n".join(faults)


def test_the_tables_match_pg_proc(plain):
    rows = [row for row in plain.execute(SIGNATURES) if row[0] == "postgis"]
    names = {name for _, name, *_ in rows}
    assert names - set(func._functions) == set()
    spatial = ("geometry", "geography", "box3d")
    methods = {name.lower() for name in vars(Functions) if name.startswith("ST_")}
    assert {row[1] for row in rows if row[4] and row[4][0] in spatial} - methods == set()
    for _, name, _, _, types, *_ in rows:
        shapes = types[: func._functions[name].shapes]
        assert set(shapes) <= {*spatial, "text", "box2d"}, name
    if plain.execute("SELECT postgis_lib_version() LIKE '3.7.%'").fetchone()[0]:
        assert {name for name in func._functions if name.startswith("st_")} - names == {
            "st_memcollect"
        }
