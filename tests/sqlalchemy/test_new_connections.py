"""What an engine learns from a connection that it has just opened."""

import pytest
import sqlalchemy as sa

from ewkb._orm import state_of
from tests.support.drivers import DRIVERS, on_driver


@pytest.mark.parametrize("driver", DRIVERS)
def test_the_schema_of_postgis_is_known_before_any_statement(off_path_url, driver):
    def body(engine):
        engine.connect().close()
        state = state_of(engine.dialect)
        assert (state.prefix, state.is_usual) == ('"Geo Stuff".', False)

    on_driver(driver, off_path_url, body, poolclass=sa.NullPool)
