"""The pytest plugin. Every pytest run loads it, so it does nothing until its fixture is used."""

from collections.abc import Iterator

import pytest

from ewkb.testing._server import postgis_server


@pytest.fixture(scope="session")
def postgis_url() -> Iterator[str]:
    """The URL of a fresh database with PostGIS, shared by the session and removed after it."""
    with postgis_server() as url:
        yield url
