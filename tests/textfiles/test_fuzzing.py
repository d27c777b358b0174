"""The targets of `make fuzz`, on their seeds and on small changes to them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.generated import generated
from tests.textfiles import fuzz_csv, fuzz_json_stream

TARGETS = pytest.mark.parametrize("target", [fuzz_csv, fuzz_json_stream], ids=["csv", "json"])
PIECES = st.sampled_from(
    [*(bytes([each]) for each in b'",;\t|\r\n {}[]:-.e0\xff'), b"", b'""', b"null"]
)


@TARGETS
def test_the_seeds_are_read(target):
    assert [
        each for each in map(target.check, target.seeds()) if isinstance(each, str) or not each
    ] == []


@TARGETS
@generated(150)
@given(
    st.integers(0, 99),
    st.lists(st.tuples(st.integers(0, 400), st.integers(0, 3), PIECES), min_size=1, max_size=3),
)
def test_changed_seeds_are_read_alike_or_refused(target, number, changes):
    data = target.seeds()[number % len(target.seeds())]
    for start, size, piece in changes:
        start %= len(data) + 1
        data = data[:start] + piece + data[start + size :]
    assert isinstance(target.check(data), list | str)
