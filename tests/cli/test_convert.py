import json
import subprocess
import sys
import tracemalloc

import pytest

import ewkb
from ewkb._cli import main
from ewkb._textfiles import decoding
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
    json.dumps([{"features": [each], "type": "FeatureCollection"} for each in FEATURES]),
    "".join(f"{json.dumps(each)},\n" for each in FEATURES),
    "".join(f"{json.dumps(json.dumps(each))};\n" for each in FEATURES),
    "".join(f"'{json.dumps(each, indent=1)}',\n" for each in FEATURES),
    "".join(f"\u201c{line}\u201d\n".replace(" ", "\xa0") for line in EWKT.splitlines()),
]


@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_people_save_them_give_the_same_result(convert, text, encoding):
    for newline in ("\n", "\r\n", "\r"):
        assert convert(text.replace("\n", newline).encode(encoding)) == (0, EWKT.encode(), "")


@pytest.mark.parametrize("text", TEXTS)
def test_it_does_not_matter_where_a_chunk_ends(convert, text):
    for padding in range(0, 60, 3):
        data = " " * (decoding._CHUNK - 30 - padding) + text.replace("\n", "\r\n")
        assert convert(data) == (0, EWKT.encode(), "")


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
    late = json.dumps({"features": FEATURES[:1], "type": "FeatureCollection", "crs": crs})
    assert convert(late)[1] == b"SRID=3857;POINT(1 2)\n"


def test_srid_follows_the_srid_rule(convert):
    unreadable = {"type": "FeatureCollection", "crs": {"type": "link"}, "features": FEATURES[:1]}
    for data in ("POINT(1 2)", json.dumps(SHAPES[0]), json.dumps(unreadable), ewkb.Point(1, 2).wkb):
        assert convert(data, "EWKT", "--srid", "epsg:2154") == (0, b"SRID=2154;POINT(1 2)\n", "")
    assert "--srid stands in" in convert(json.dumps(unreadable))[2]
    for data in (EWKT, VALUES[0].ewkb):
        assert "--srid is 2154 but the value has" in convert(data, "wkt", "--srid", "2154")[2]


def test_a_null_geometry_is_kept_or_skipped_only_on_request(convert):
    features = [{"type": "Feature", "geometry": None}, FEATURES[0]]
    document = json.dumps({"type": "FeatureCollection", "features": features}, indent=1)
    status, output, errors = convert(document)
    assert (status, output) == (1, b"")
    assert "line 4, feature 1: the geometry is missing; go on with --empty keep" in errors
    assert convert(document, "wkt", "--empty", "Skip") == (0, b"POINT(1 2)\n", "")
    assert convert(document, "wkt", "--empty", "keep") == (0, b"\nPOINT(1 2)\n", "")
    kept = convert(document, "geojson", "--empty", "keep")[1]
    assert kept.startswith(b"null\n{")
    assert convert(kept, "geojson", "--empty", "keep")[1] == kept
    assert "binary output cannot show" in convert(document, "wkb", "--empty", "keep")[2]


@pytest.mark.parametrize("space", ["\u202f", "\xa0", "\u2009"])
@pytest.mark.parametrize("text", ["POINT(500_000 4_000)", "wkt,id\nPOINT(1.234_5 2),1"])
def test_a_space_that_may_group_digits_is_an_error(convert, text, space):
    status, output, errors = convert(text.replace("_", space))
    assert (status, output) == (1, b"")
    assert "one number or two" in errors


def test_json_in_a_double_byte_encoding_needs_only_its_name(convert):
    data = json.dumps(FEATURES[0] | {"properties": {"a": "表"}}, ensure_ascii=False).encode("cp932")
    assert "not UTF-8, so name its --encoding" in convert(data)[2]
    assert convert(data, "wkt", "--encoding", "CP932") == (0, b"POINT(1 2)\n", "")


@pytest.mark.parametrize(
    ("blob", "name"),
    [
        (f"E61000000101000000{PT}", "MySQL"),
        (f"000000000101000000{PT}", "MySQL"),
        (f"47500001E61000000101000000{PT}", "GeoPackage"),
    ],
)
def test_a_foreign_format_is_named_in_every_form(convert, blob, name):
    for data in (bytes.fromhex(blob), blob, f"0x{blob}", f"id,place\n1,{blob}\n"):
        status, output, errors = convert(data)
        assert (status, output) == (1, b"")
        assert f"what looks like {'a ' if name != 'MySQL' else ''}{name}" in errors


@pytest.mark.parametrize(
    "data",
    [
        VALUES[0].ewkb.hex() * 2,
        f"0x{json.dumps(SHAPES[0])}",
        json.dumps({"type": "FeatureCollection", "features": [{"type": "FeatureCollection"}]}),
        json.dumps(SHAPES[0] | {"crs": "?"}),
        b"PK\3\4",
    ],
)
def test_messages_name_no_python_function(convert, data):
    status, _, errors = convert(data)
    assert status == 1
    assert [name for name in ewkb.__all__ if "_" in name and name in errors] == []


def test_a_collection_is_read_in_the_memory_of_a_feature(tmp_path, capfdbinary):
    feature = json.dumps(FEATURES[0] | {"properties": {"text": "x" * 20_000}})
    path = tmp_path / "large.json"
    path.write_text(f'{{"type":"FeatureCollection","features":[{",".join([feature] * 1500)}]}}')
    tracemalloc.start()
    try:
        assert main(["convert", "--to", "wkt", str(path)]) == 0
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 3
    finally:
        tracemalloc.stop()
    assert capfdbinary.readouterr().out == b"POINT(1 2)\n" * 1500


def test_a_file_that_is_cut_off_anywhere_writes_nothing(convert):
    document = json.dumps({"type": "FeatureCollection", "features": FEATURES})
    for size in range(1, len(document), 7):
        assert convert(document[:size])[:2] == (1, b"")


def test_every_bad_line_is_reported_and_nothing_is_written(convert):
    text = (
        'POINT(1 2)\n\nPOINT(1 2\nPOINT(3 4)\nLINESTRING(0 0,\n1 x)\n{"type": 1\n{"a": 1}\n0101\n'
    )
    status, output, errors = convert(text)
    assert (status, output) == (1, b"")
    assert [line.split()[2].rstrip(":") for line in errors.splitlines()] == list("36789")


@pytest.mark.parametrize("text", ["[null] x", "[null],[null]"])
def test_a_null_of_pgadmin_with_more_behind_it_is_a_plain_error(convert, text):
    status, output, errors = convert(text)
    assert (status, output) == (1, b"")
    assert "line 1" in errors


def test_a_value_that_the_form_cannot_hold_is_a_bad_line(convert):
    assert "line 2: GeoJSON has no Tin" in convert("POINT(1 2)\nTIN EMPTY", "geojson")[2]


def test_the_command_reads_standard_input_and_shows_no_traceback():
    def run(*arguments):
        command = [sys.executable, "-m", "ewkb", "convert", "--to", "wkt", *arguments]
        return subprocess.run(command, input="point(1 2)", capture_output=True, text=True)

    assert run().stdout == "POINT(1 2)\n"
    missing = run("no such file")
    assert (missing.returncode, missing.stderr.count("\n")) == (1, 1)


@pytest.mark.parametrize("value", ["POINT(1 2)", "POINT\n\n(1 2)", json.dumps(SHAPES[0], indent=1)])
def test_keep_takes_blank_lines_for_missing_values(convert, value):
    text = f'\n{value}\r\n\r\n""\n{value}\n{value}\n\n'
    point = b"POINT(1 2)\n"
    assert convert(text, "wkt") == (0, point * 3, "")
    assert convert(text, "wkt", "--empty", "keep") == (
        0,
        b"\n%b\n\n%b%b\n" % (point, point, point),
        "",
    )
