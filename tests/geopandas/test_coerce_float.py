"""`coerce_float` gives what the server's cast to float8 does."""

from decimal import Decimal

import geopandas
import numpy
import pandas
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import ewkb
import ewkb.dask
from ewkb.geopandas import iter_frames, read_frame, write_frame

QUERY = "SELECT n, n::float8 AS f, ST_Point(1, 2) g FROM unnest(%s::numeric[]) n"


def test_each_number_is_the_servers_float(plain):
    @settings(max_examples=20)
    @given(st.lists(st.none() | st.decimals("-1e40", "1e40", places=30)))
    def check(numbers):
        special = ["NaN", "Infinity", "-Infinity", "9007199254740993"]
        frame = read_frame(plain, QUERY, [[*numbers, *map(Decimal, special)]], coerce_float=True)
        pandas.testing.assert_series_equal(frame.n, frame.f, check_names=False, check_exact=True)

    check()


def test_every_part_has_floats_and_a_number_beyond_them_is_refused(plain):
    parts = iter_frames(plain, QUERY, [[None, "1.5"]], chunk_size=1, coerce_float=True)
    assert [str(part.n.dtype) for part in parts] == ["float64"] * 2
    query = "SELECT n, ST_Point(1, 2) g FROM unnest('{1,1e400}'::numeric[]) n"
    with pytest.raises(ewkb.Error, match=r'row 2, column "n": 1.000e\+400 is too large'):
        list(iter_frames(plain, query, chunk_size=1, coerce_float=True))


def test_integers_that_were_stored_as_numeric_stay_exact_also_in_dask(plain, url):
    columns = {"big": numpy.array([2**64 - 1], "u8"), "price": [Decimal("0.1")]}
    write_frame(plain, "t", geopandas.GeoDataFrame(columns, geometry=[shapely.Point(1, 2)]))
    lazy = ewkb.dask.read_frame(url, "t", partition_on="big", npartitions=2, coerce_float=True)
    assert lazy.price.dtype == "float64"
    for frame in read_frame(plain, "TABLE t", coerce_float=True), lazy.compute(scheduler="sync"):
        assert (frame.big.tolist(), frame.price.tolist()) == ([2**64 - 1], [0.1])
    assert read_frame(plain, "TABLE t").price.tolist() == [Decimal("0.1")]
