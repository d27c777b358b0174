"""`silenced` adds to the filters in force. From 3.14 on, `warnings._get_filters` has those."""

import warnings

from ewkb._errors import silenced


def test_silenced_reaches_the_filters_of_a_catch_warnings_block_and_leaves_them_as_they_were():
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        with silenced(category=FutureWarning):
            warnings.warn("hidden", FutureWarning, stacklevel=1)
            warnings.warn("other", UserWarning, stacklevel=1)
        warnings.warn("after", FutureWarning, stacklevel=1)
    assert [str(each.message) for each in seen] == ["other", "after"]
