"""Files as the data of a sync, and the command."""

import asyncio
import json

import pytest

import ewkb.arrow
from ewkb._cli import main
from ewkb.files import FileWarning, dump_file, source
from ewkb.sync import SyncError, sync_table, sync_table_async
from tests.support.corpus import column_types
from tests.sync.helpers import FREELY, counts, rows

PARCELS = """SELECT n AS code, 'owner ' || n * {0} % 3 AS owner, n / 4::float8 AS area,
    ST_Expand(ST_Point(13 + n / 7.0, 52, 4326), 0.01)::geometry(Polygon, 4326) AS geom
    FROM generate_series({0}, {0} + 9) n"""
WELLS = "well;depth;WKT\na;1,5;POINT(1 2)\nb;deep;POINT(1 2)\nc;2;POINT(1\nd;3;POINT(3 4)\n"


@pytest.fixture
def run(url, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        code, printed = main(["sync", "--db", url, *line.split()]), capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


@pytest.mark.parametrize("extension", ["gpkg", "shp", "fgb", "geojson", "parquet", "csv"])
def test_a_file_is_mirrored_night_after_night(plain, tmp_path, extension):
    """Each night's file numbers its features anew, which is no change."""
    path, found = tmp_path / f"parcels.{extension}", []
    for night in (1, 1, 4):
        dump_file(plain, path, PARCELS.format(night))
        data = source(path, srid=4326) if extension == "csv" else path
        result = sync_table(plain, None, data, key="CODE", missing="delete", max_missing=0.3)
        found.append(counts(result))
    assert found == [(10, 0, 0, 0, 0), (0, 0, 10, 0, 0), (3, 0, 7, 3, 0)]
    held = """SELECT code::int, owner, ST_AsEWKT(ST_Normalize(ST_GeometryN(geom, 1)))
        FROM {} p ORDER BY 1"""
    assert rows(plain, held.format("parcels")) == rows(plain, held.format(f"({PARCELS.format(4)})"))


def test_bad_cells_of_a_file_are_set_aside_with_their_text(url, plain, tmp_path):
    (tmp_path / "wells.csv").write_text(WELLS)
    wells = source(tmp_path / "wells.csv", srid=4326, rename={"well": "name"})
    options = {"key": "name", "types": {"depth": "real"}, **FREELY}
    assert counts(asyncio.run(sync_table_async(url, "t", wells, **options))) == (2, 0, 0, 0, 2)
    assert rows(plain, "SELECT name, depth FROM t") == [("a", 1.5), ("d", 3)]
    (deep,), (cut,) = rows(plain, "SELECT data FROM bad ORDER BY row_number")
    assert (deep["depth"], "POINT(1" in cut.values()) == ("deep", True)


def test_a_file_with_other_types_than_it_starts_with_makes_a_wider_column(plain, tmp_path):
    shapes = ["POINT(1 2)"] * 5000 + ['"LINESTRING(0 0,1 1)"']
    lines = (f"{n},{shape}\n" for n, shape in enumerate(shapes))
    (tmp_path / "t.csv").write_text("id,geom\n" + "".join(lines))
    assert sync_table(plain, "t", source(tmp_path / "t.csv", srid=4326), key="id").inserted == 5001
    assert column_types(plain, "t")["geom"] == "geometry(Geometry,4326)"


def test_only_the_wanted_part_of_a_file_is_the_data(plain, tmp_path):
    (tmp_path / "wells.csv").write_text(WELLS + "e;4;POINT(\n")
    wells = source(tmp_path / "wells.csv", srid=4326, columns=["well"], where="depth IN ('3', '4')")
    result = sync_table(plain, "t", wells, key="well", **FREELY)
    assert (counts(result), result.bad_rows[0].row) == ((1, 0, 0, 0, 1), 5)
    assert "depth" not in column_types(plain, "t")


def test_a_file_without_features_has_no_columns_and_all_rows_are_missing(plain, tmp_path):
    plain.execute("CREATE TABLE t AS SELECT 1 AS code, NULL::geometry AS geom")
    (path := tmp_path / "t.geojson").write_text('{"type": "FeatureCollection", "features": []}')
    with pytest.raises(SyncError, match="lacks 1 of the 1 rows"):
        sync_table(plain, "t", path, key="code", missing="delete")
    assert sync_table(plain, "t", path, key="code", missing="delete", **FREELY).missing == 1


def test_a_column_that_one_of_several_files_lacks_gets_a_warning(plain, tmp_path):
    (tmp_path / "1.csv").write_text("id,v,geom\n1,a,SRID=4326;POINT(1 2)\n")
    (tmp_path / "2.csv").write_text("id,geom\n2,SRID=4326;POINT(1 2)\n")
    with pytest.warns(FileWarning, match=r"2\.csv .*'v'"):
        assert sync_table(plain, "t", sorted(tmp_path.glob("*.csv")), key="id").inserted == 2


def test_only_a_file_can_name_its_table(plain):
    with pytest.raises(ewkb.Error, match="a name is a non-empty str"):
        sync_table(plain, None, ewkb.arrow.read_table(plain, "SELECT 1 AS id"), key="id")


def test_the_command_tells_its_counts_and_fails_at_a_limit(run, plain, tmp_path):
    (tmp_path / "wells.csv").write_text(WELLS)
    start = "wells.csv --key well --srid 4326 --type depth=real --scope zone=north"
    error = run(start, 1).err
    assert error.startswith("""ewkb: row 2 (well="b"), column "depth": invalid input""")
    assert error.endswith("name a table for them with --rejects\n")
    assert run(f"{start} --dry-run").out.startswith("A sync of wells would give: 2 rows inserted")
    assert run(f"{start} --rejects bad --max-rejects 0.5").out.splitlines()[:2] == [
        "Synced wells: 2 rows inserted, 0 updated, 0 unchanged, 0 missing, 2 rejected.",
        '''  row 2 (well="b"), column "depth": invalid input syntax for type real: "deep"''',
    ]
    (tmp_path / "wells.csv").write_text("".join(WELLS.splitlines(True)[:2]))
    stopped = run(f"{start} --missing delete --json", 1)
    assert "use --max-missing 0.5" in stopped.err
    wanted = {"inserted": 0, "updated": 0, "unchanged": 1, "missing": 1, "rejected": 0}
    wanted |= {"added_columns": [], "bad_rows": [], "dry_run": False}
    assert json.loads(stopped.out) == wanted | {"stopped_by": "max_missing"}
    done = run(f"{start} --missing delete --max-missing 0.5 --json")
    assert json.loads(done.out) == wanted | {"stopped_by": None}
    assert rows(plain, "SELECT well, zone FROM wells") == [("a", "north")]
