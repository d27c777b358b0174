"""Geometries as asyncpg parameters and results, in binary."""

from ewkb._errors import require as _require

_require("asyncpg", "asyncpg")

from ewkb.asyncpg import _codecs  # noqa: E402
from ewkb.asyncpg._codecs import register  # noqa: E402

__all__ = ["register"]

_install = _codecs.install  # for ewkb.sqlalchemy
