"""The names under which reflection finds our types."""

from __future__ import annotations

from collections import ChainMap
from typing import Any
from weakref import ref

from sqlalchemy.dialects.postgresql.base import PGDialect

from ewkb._orm.location import look_again, state_of

_REFLECTED: dict[str, Any] = {}


def reflect_as(**types: Any) -> None:
    """Name the column types, also for engines that nobody registered if the names are free."""
    _REFLECTED.update(types)
    for name, type_ in types.items():
        PGDialect.ischema_names.setdefault(name, type_)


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
