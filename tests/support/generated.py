"""Generated tests are seeded and quick, unless `make fuzz` sets EWKB_FUZZ_SECONDS."""

import functools
import os
import time

import pytest
from hypothesis import Phase, settings

SECONDS = float(os.environ.get("EWKB_FUZZ_SECONDS") or 0)


def generated(examples):
    """Put this above `@given`: `examples` seeded ones, or new ones for `SECONDS`."""

    def decorate(test):
        if not SECONDS:
            quick = settings(max_examples=examples, phases=[Phase.explicit, Phase.generate])
            return pytest.mark.generated(quick(test))
        test = settings(max_examples=max(examples, 50), derandomize=False, print_blob=True)(test)

        @functools.wraps(test, updated=())
        def repeat(*arguments, **fixtures):
            end = time.monotonic() + SECONDS
            while time.monotonic() < end:
                test(*arguments, **fixtures)

        return pytest.mark.generated(repeat)

    return decorate
