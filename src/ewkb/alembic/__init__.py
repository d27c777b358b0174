"""Import this module in `env.py`, and autogenerate handles spatial columns."""

from ewkb._errors import require as _require

_require("alembic", "alembic")

from ewkb.alembic import _compare, _geoalchemy2  # noqa: E402, F401

__all__: list[str] = []
