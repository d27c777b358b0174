import io
import itertools
import os
import shutil
import subprocess

import pytest

import ewkb
from ewkb import Point, WKBReader, WKBWriter
from tests.support import ROOT, left_out
from tests.support.samples import PT, SIMPLE

JAR = os.environ.get("JTS_JAR", "/usr/share/java/jts-core.jar")
# JTS writes M where Z belongs, so measured geometries are compared in two dimensions only.
CASES = [
    (dimension, order, include_srid, text)
    for dimension, order, include_srid, text in itertools.product(
        (2, 3),
        ("big", "little"),
        (False, True),
        [*SIMPLE, "LINEARRING (0 0,1 0,1 1,0 0)", "POINT (+1E3 .5)", "POINT (1. -0.1)"],
    )
    if dimension == 2 or " M " not in text
]


def ask_jts(rows):
    if not shutil.which("javac") or not os.path.exists(JAR):
        left_out("the comparison with JTS needs a JDK and libjts-java (or JTS_JAR)")
    lines = "".join("|".join(map(str, row)) + "\n" for row in rows)
    command = ["java", "-cp", JAR, ROOT / "tests/support/Jts.java"]
    done = subprocess.run(command, input=lines, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.fixture(scope="module")
def written_by_jts():
    return ask_jts(
        (*options, ewkb.from_wkt(text).srid, text.split(";")[-1]) for *options, text in CASES
    )


def test_the_writer_writes_what_jts_writes(written_by_jts):
    for (*options, text), expected in zip(CASES, written_by_jts, strict=True):
        written = WKBWriter(*options).write(ewkb.from_wkt(text))
        assert WKBWriter.to_hex(written) == expected, (options, text)


def test_the_reader_reads_what_jts_reads(written_by_jts):
    again = ask_jts((3, "little", True, 0, data) for data in written_by_jts)
    for data, expected in zip(written_by_jts, again, strict=True):
        for source in (bytes.fromhex(data), io.BytesIO(bytes.fromhex(data))):
            written = WKBWriter(3, "little", True).write(WKBReader().read(source))
            assert WKBWriter.to_hex(written) == expected


def test_a_measure_is_not_written_as_a_height():
    written = WKBWriter(3, "little").write(Point(1, 2, m=5))
    assert WKBWriter.to_hex(written) == f"0101000080{PT}000000000000F87F"


def test_the_writer_writes_to_a_stream():
    stream = io.BytesIO()
    WKBWriter().write(Point(1, 2), stream)
    assert stream.getvalue().hex() == "00000000013ff00000000000004000000000000000"


@pytest.mark.parametrize("dimension", [1, 4, "2"])
def test_other_dimensions_are_refused(dimension):
    with pytest.raises(ValueError, match="2, 3"):
        WKBWriter(dimension)


def test_a_bare_multipoint_is_read_only_on_request():
    bare = bytes.fromhex(f"010700000001000000010400000002000000{PT}{PT}")
    expected = ewkb.from_wkt("GEOMETRYCOLLECTION(MULTIPOINT(1 2,1 2))")
    reader = WKBReader(bare_multipoints=True)
    assert reader.read(bare) == reader.read(io.BytesIO(bare)) == expected
    with pytest.raises(ewkb.DecodeError):
        WKBReader().read(bare)
