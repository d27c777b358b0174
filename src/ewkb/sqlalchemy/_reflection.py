"""The names under which reflection finds our types."""

from __future__ import annotations

from collections import ChainMap
from typing import Any
from weakref import ref

from sqlalchemy.dialects.postgresql.base import PGDialect

from ewkb.sqlalchemy._postgis_location import look_again, state_of
from ewkb.sqlalchemy._raster import RASTER
from ewkb.sqlalchemy._types import GEOGRAPHY, GEOMETRY

_REFLECTED: dict[str, Any] = {"geometry": GEOMETRY, "geography": GEOGRAPHY, "raster": RASTER}

# For engines that nobody registered, unless another package has claimed the names.
for _name, _type in _REFLECTED.items():
    PGDialect.ischema_names.setdefault(_name, _type)


class _Names(ChainMap[str, Any]):
    """Off the search_path, a type's name comes with its schema."""

    dialect: ref[Any]

    def get(self, key: str, default: Any = None) -> Any:  # type: ignore[override,unused-ignore]
        name, dialect = key.rpartition(".")[2], self.dialect()
        if name != key and name in _REFLECTED and dialect is not None:
            state = state_of(dialect)
            if key != state.prefix.lower() + name:
                look_again(dialect)
            if key == state.prefix.lower() + name:
                key = name
        return super().get(key, default)


def claim_reflection(dialect: Any) -> None:
    """Shadow the dialect class's table for this engine alone, whoever else writes to it."""
    if not isinstance(dialect.ischema_names, _Names):
        dialect.ischema_names = _Names(dict(_REFLECTED), dialect.ischema_names)
        dialect.ischema_names.dialect = ref(dialect)
