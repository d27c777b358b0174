"""The compiled core reads libpq's private struct, but only where `get_value` agrees with it."""

from types import SimpleNamespace

import pytest

import ewkb
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.loops import Gatherer

ROWS = "VALUES ('a', NULL, ''), ('bc', 'def', NULL)"


def assert_gathers_the_rows(result):
    gatherer = Gatherer([True, False, False])
    gatherer.add(result)
    listed, *packed = gatherer.take()
    columns = [listed, *(Cells(*each).values() for each in packed)]
    assert columns == [[b"a", b"bc"], [None, b"def"], [b"", None]]
    return gatherer


def test_this_libpq_has_the_struct_that_the_compiled_core_reads(plain):
    assert assert_gathers_the_rows(plain.execute(ROWS).pgresult).reads_struct == ewkb.COMPILED


@pytest.mark.parametrize(
    "other",
    ["VALUES (1)", ROWS.replace("def", "xyz"), ROWS.replace("def", "d"), ROWS[:-5] + "'')"],
    ids=["counts", "bytes", "size", "null"],
)
def test_a_struct_that_differs_from_get_value_is_not_used(plain, other):
    true, false = plain.execute(ROWS).pgresult, plain.execute(other).pgresult
    result = SimpleNamespace(
        ntuples=2, nfields=3, get_value=true.get_value, pgresult_ptr=false.pgresult_ptr
    )
    assert not assert_gathers_the_rows(result).reads_struct
