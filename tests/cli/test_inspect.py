import ewkb
from ewkb._cli import main
from tests.support.samples import PT, RASTER_BIG_ENDIAN, RASTER_HEADER, RASTER_OUT_DB


def test_each_field_is_explained(capsys):
    assert main(["inspect", f"0101000060E6100000{PT}000000000000E03F"]) == 0
    assert [line.split(None, 2) for line in capsys.readouterr().out.splitlines()[1:-1]] == [
        ["0", "01", "byte order: little-endian"],
        ["1", "01000060", "type: Point, XYM, an SRID follows"],
        ["5", "E6100000", "SRID: 4326"],
        ["9", PT[:16], "x: 1"],
        ["17", PT[16:], "y: 2"],
        ["25", "000000000000E03F", "m: 0.5"],
    ]


def test_a_broken_value_shows_where_it_goes_wrong(capsys):
    assert main(["inspect", f"010200000009000000{PT}"]) == 1
    output, errors = capsys.readouterr()
    assert "point count: 9  <-- wrong here" in output
    assert "offset 5" in errors


def meanings(capsys, text, status=0):
    assert main(["inspect", text]) == status
    return [line.split(None, 2)[2] for line in capsys.readouterr().out.splitlines()[1:]]


def test_a_nurbs_curve_is_explained(capsys):
    curve = ewkb.from_wkt("NURBSCURVE Z(1,(0 0 0,1 2 3),(1,0.5),(0,0,2,2))")
    found = meanings(capsys, curve.ewkb.hex())
    assert found[1:4] == [
        "type: NurbsCurve, XYZ, ISO code 1021",
        "degree: 1",
        "control point count: 2",
    ]
    assert found[12:17] == ["z: 3", "weight flag: 1", "weight: 0.5", "knot count: 4", "knot: 0"]


def test_a_raster_is_explained(capsys):
    assert {"band flags: 8BUI, out-db, has nodata", "path: '/d/a.tif'", "SRID: 4326"} <= set(
        meanings(capsys, RASTER_OUT_DB)
    )
    assert "nodata: -9999" in meanings(capsys, RASTER_BIG_ENDIAN)
    assert "pixels: 4  <-- wrong here" in meanings(capsys, f"{RASTER_HEADER}000001000201", 1)
