"""A real PostGIS for tests: `postgis_server()`, and the pytest fixture `postgis_url`."""

from ewkb.testing._server import postgis_server

__all__ = ["postgis_server"]
