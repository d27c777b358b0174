"""Geometries as asyncpg parameters and results, in binary."""

from ewkb._errors import require as _require

_require("asyncpg", "asyncpg")

from ewkb.asyncpg._codecs import register  # noqa: E402

__all__ = ["register"]
