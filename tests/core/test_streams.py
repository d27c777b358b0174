import io
import os
import socket
import threading
import tracemalloc

import pytest

import ewkb
from ewkb import Point
from tests.support.samples import ALL, PT

VALUES = [ewkb.from_wkt(text) for text in ALL[::7]]


class Trickle(io.RawIOBase):
    """Moves at most three bytes a call."""

    def __init__(self, data=b""):
        self.buffer = io.BytesIO(data)

    def read(self, size):
        return self.buffer.read(min(size, 3))

    def write(self, data):
        return self.buffer.write(data[:3])


def test_short_reads_and_writes_lose_nothing():
    stream = Trickle()
    for value in VALUES:
        ewkb.dump(value, stream, byte_order="big")
    assert list(ewkb.iter_load(Trickle(stream.buffer.getvalue()))) == VALUES


def test_load_leaves_the_rest_of_the_stream():
    stream = io.BytesIO(Point(1, 2).ewkb + b"rest")
    assert (ewkb.load(stream), stream.read()) == (Point(1, 2), b"rest")


def test_a_socket_gives_each_geometry_as_it_arrives():
    near, far = socket.socketpair()
    with near, far:
        far.settimeout(10)
        arriving = ewkb.iter_load(far)
        for value in VALUES:
            ewkb.dump(value, near)
            assert next(arriving) == value


def test_a_pipe_is_read_in_the_memory_of_one_geometry():
    line = ewkb.LineString([(index, 0) for index in range(10_000)])
    source, sink = os.pipe()

    def fill():
        with open(sink, "wb", buffering=0) as stream:
            for _ in range(200):
                ewkb.dump(line, stream)

    threading.Thread(target=fill).start()
    tracemalloc.start()
    with open(source, "rb", buffering=0) as stream:
        count = sum(value == line for value in ewkb.iter_load(stream))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 200
    assert peak < 10 * len(line.ewkb)


def test_a_cut_stream_gives_the_offset_in_the_whole_stream():
    values = ewkb.iter_load(io.BytesIO((Point(1, 2).ewkb * 2)[:-1]))
    assert next(values) == Point(1, 2)
    with pytest.raises(ewkb.DecodeError, match="offset 26"):
        next(values)


def test_an_empty_stream_has_no_geometry():
    assert list(ewkb.iter_load(io.BytesIO())) == []
    with pytest.raises(ewkb.DecodeError, match="end of the input"):
        ewkb.load(io.BytesIO())


def test_text_streams_take_hex_and_nothing_else():
    text = io.StringIO()
    ewkb.dump(Point(1, 2), text, hex=True)
    assert ewkb.loads(text.getvalue()) == Point(1, 2)
    with pytest.raises(ewkb.Error, match="'wb'"):
        ewkb.dump(Point(1, 2), text)
    with pytest.raises(ewkb.Error, match="'rb'"):
        ewkb.load(io.StringIO(text.getvalue()))


@pytest.mark.parametrize("stream", [io.BytesIO, Trickle])
@pytest.mark.parametrize("text", ["POINT(1 2)", "POINT(1 0)", "LINESTRING(0 0,1 1)"])
def test_mysqls_form_without_an_srid_is_not_taken_for_a_point(stream, text):
    blob = bytes(4) + ewkb.from_wkt(text).wkb
    with pytest.raises(ewkb.DecodeError, match="MySQL"):
        ewkb.load(stream(blob))
    with pytest.raises(ewkb.DecodeError, match="MySQL"):
        next(ewkb.iter_load(stream(blob * 2)))


def test_the_point_that_starts_like_mysqls_form_is_read_from_a_file():
    tiny = Point(2.0**-1007, 1)
    data = ewkb.dumps(tiny, byte_order="big")
    assert data[:9] == bytes(4) + tiny.wkb[:5]
    assert list(ewkb.iter_load(io.BytesIO(data * 2))) == [tiny, tiny]


@pytest.mark.parametrize(("head", "name"), [("E6100000", "MySQL"), ("47500001E6100000", "GeoPack")])
def test_load_names_a_foreign_format_in_a_file(head, name):
    with pytest.raises(ewkb.DecodeError, match=name):
        ewkb.load(io.BytesIO(bytes.fromhex(f"{head}0101000000{PT}")))
