import json
import subprocess
import sys

import pytest

import ewkb
from ewkb._cli import main
from tests.support.samples import PT

EWKT = "SRID=4326;POINT(1 2)\nSRID=4326;LINESTRING(0 0,1 1)\n"
VALUES = [ewkb.from_wkt(line) for line in EWKT.splitlines()]
SHAPES = [
    {"type": "Point", "coordinates": [1, 2]},
    {"type": "LineString", "coordinates": [[0, 0], [1, 1]]},
]
FEATURES = [{"type": "Feature", "properties": {"a": '}é"('}, "geometry": each} for each in SHAPES]
TEXTS = [
    EWKT,
    "SRID=4326;\nPOINT\n(1 2)\n\nSRID=4326;LINESTRING (\n  0 0,\n  1 1\n)",
    '"SRID=4326;POINT(1 2)","",\n  \n\'SRID=4326;LINESTRING(0 0,\n1 1)\';\n,,\n""\n',
    "".join(f"\\x{value.ewkb.hex()}\n" for value in VALUES),
    "".join(f"\x1e{json.dumps(each)}\n" for each in FEATURES),
    "".join('"{}"\n'.format(json.dumps(each).replace('"', '""')) for each in SHAPES),
    "\n".join(json.dumps(each, indent=0) for each in SHAPES),
    json.dumps({"type": "FeatureCollection", "features": FEATURES}, indent=2, ensure_ascii=False),
    json.dumps(SHAPES),
]


@pytest.fixture
def convert(tmp_path, capsysbinary):
    def run(data, form="ewkt"):
        path = tmp_path / "input"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        status = main(["convert", "--to", form, str(path)])
        output, errors = capsysbinary.readouterr()
        return status, output, errors.decode()

    return run


@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them_give_the_same_result(convert, text, encoding, newline):
    assert convert(text.replace("\n", newline).encode(encoding)) == (0, EWKT.encode(), "")


@pytest.mark.parametrize("order", ["little", "big"])
def test_binary_is_recognised(convert, order):
    data = b"".join(ewkb.dumps(value, byte_order=order) for value in VALUES)
    assert convert(data) == (0, EWKT.encode(), "")
    assert "geometry 2" in convert(data[:-1])[2]


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("wkt", b"POINT(1 2)\n"),
        ("hex", f"0101000020E6100000{PT}\n".encode()),
        ("wkb", bytes.fromhex(f"0101000000{PT}")),
        ("ewkb", bytes.fromhex(f"0101000020E6100000{PT}")),
        ("geojson", b'{"type":"Point","coordinates":[1.0,2.0]}\n'),
    ],
)
def test_each_form_is_written(convert, form, expected):
    assert convert("SRID=4326;POINT(1 2)", form) == (0, expected, "")


def test_a_collections_crs_reaches_its_features(convert):
    crs = {"type": "name", "properties": {"name": "EPSG:3857"}}
    document = json.dumps({"type": "FeatureCollection", "crs": crs, "features": FEATURES[:1]})
    assert convert(document)[1] == b"SRID=3857;POINT(1 2)\n"


def test_every_bad_line_is_reported_and_nothing_is_written(convert):
    text = (
        'POINT(1 2)\n\nPOINT(1 2\nPOINT(3 4)\nLINESTRING(0 0,\n1 x)\n{"type": 1\n{"a": 1}\n0101\n'
    )
    status, output, errors = convert(text)
    assert (status, output) == (1, b"")
    assert [line.split()[2].rstrip(":") for line in errors.splitlines()] == list("36789")


def test_a_value_that_the_form_cannot_hold_is_a_bad_line(convert):
    assert "line 2: GeoJSON has no Tin" in convert("POINT(1 2)\nTIN EMPTY", "geojson")[2]


def test_the_command_reads_standard_input_and_shows_no_traceback():
    def run(*arguments):
        command = [sys.executable, "-m", "ewkb", "convert", "--to", "wkt", *arguments]
        return subprocess.run(command, input="point(1 2)", capture_output=True, text=True)

    assert run().stdout == "POINT(1 2)\n"
    missing = run("no such file")
    assert (missing.returncode, missing.stderr.count("\n")) == (1, 1)
