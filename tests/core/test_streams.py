import io
import os
import socket
import threading
import tracemalloc

import pytest

import ewkb
from ewkb import Point
from tests.support.samples import ALL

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
