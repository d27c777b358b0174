"""The names and values of a row, whichever library made it.

Two names are private to SQLAlchemy, since the public ways cost more than the rest of a row: a
mapped class's `_sa_class_manager`, and a row's `_parent`. A test names each.
"""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

from ewkb._errors import InvalidTypeError, brief, is_instance
from ewkb._interop.convert import is_geometry

Columns = tuple[tuple[Any, ...], Sequence[Any]]
Splitter = Callable[[Any], Columns]


def splitter(row: Any, source: Any, wanted: tuple[Any, ...]) -> Splitter:
    """Return what splits rows of this one's class. An ORM object loads `wanted` if it must."""
    if is_geometry(row) or row is None:
        return lambda value: (("geometry",), (value,))
    if is_mapped(row):
        return _mapped_splitter(type(row), wanted)
    if is_instance(row, "django.db.models", "Model"):
        return _django_splitter(type(row), wanted)
    if hasattr(row, "_fields"):
        return _NamedSplitter(wanted)
    if hasattr(row, "keys") and hasattr(row, "values") and callable(row.values):
        return lambda mapping: (tuple(mapping.keys()), tuple(mapping.values()))
    if isinstance(row, (tuple, list)) and (description := getattr(source, "description", None)):
        names = tuple(column[0] for column in description)
        return lambda values: (names, values)
    if dataclasses.is_dataclass(row):
        names = tuple(field.name for field in dataclasses.fields(row))
    elif hasattr(type(row), "model_fields"):
        names = tuple(name for name, field in type(row).model_fields.items() if not field.exclude)
    else:
        raise InvalidTypeError(
            f"expected a row with names, such as a dict, a Row or an ORM object, found {brief(row)}"
        )
    return lambda record: (names, [getattr(record, name) for name in names])


def is_mapped(value: object) -> bool:
    return hasattr(type(value), "_sa_class_manager")


def _mapped_splitter(cls: type, wanted: tuple[Any, ...]) -> Splitter:
    inspect = sys.modules["sqlalchemy"].inspect
    names = tuple(inspect(cls).column_attrs.keys())
    # A hybrid or a plain property can be the geometry or the id.
    extra = tuple(name for name in wanted if name not in names and hasattr(cls, str(name)))
    loaded = itemgetter(*names) if len(names) > 1 and not extra else None
    spatial = {name for name, holds in spatial_attributes(cls).items() if holds}
    needed = {*wanted, *(spatial if len(spatial) == 1 and wanted[0] is None else ())}

    def split(instance: Any) -> Columns:
        if loaded is not None:
            try:
                return names, loaded(instance.__dict__)
            except KeyError:
                pass
        # What the query deferred is left out: loading it would cost a query for each row.
        state = inspect(instance)
        deferred = state.unloaded - state.expired_attributes - needed if state.key else ()
        present = tuple(name for name in names + extra if name not in deferred)
        return present, [getattr(instance, name) for name in present]

    return split


def _django_splitter(cls: Any, wanted: tuple[Any, ...]) -> Splitter:
    """An instance holds the fields that were not deferred, and the query's annotations."""
    fields = {field.attname for field in cls._meta.concrete_fields}
    cached = set(dir(cls))

    def split(instance: Any) -> Columns:
        held = {
            k: v
            for k, v in vars(instance).items()
            if k in fields or not (k[0] == "_" or k in cached)
        }
        for name in wanted:
            if name is not None and name not in held and hasattr(cls, name):
                held[name] = getattr(instance, name)
        return tuple(held), tuple(held.values())

    return split


def spatial_attributes(cls: type) -> dict[str, bool]:
    """Return for each column of a mapped class whether it is declared to hold geometries."""
    attributes = sys.modules["sqlalchemy"].inspect(cls).column_attrs
    return {each.key: _is_spatial(each.columns[0].type) for each in attributes}


def _is_spatial(column_type: Any) -> bool:
    stored = getattr(column_type, "impl_instance", column_type)
    return type(stored).__name__.upper() in ("GEOMETRY", "GEOGRAPHY")


class _NamedSplitter:
    """For named tuples and SQLAlchemy's rows, where an ORM object stands for its columns."""

    def __init__(self, wanted: tuple[Any, ...]) -> None:
        self.wanted = wanted
        self.result: object = None
        self.names: tuple[Any, ...] = ()
        self.nested = False
        self.splitters: dict[type, Splitter] = {}

    def __call__(self, row: Any) -> Columns:
        # One class serves the rows of every query, and `_fields` is made anew on each access.
        result = getattr(row, "_parent", self)
        if result is not self.result:
            self.result, self.names = result, tuple(row._fields)
            self.nested = True
        values = tuple(row)
        if not self.nested:
            return self.names, values
        if not any(map(is_mapped, values)):
            self.nested = any(value is None for value in values)  # an outer join's object, perhaps
            return self.names, values
        names: list[Any] = []
        flat: list[Any] = []
        for name, value in zip(self.names, values, strict=True):
            inner = self.split_object(value) if is_mapped(value) else ((name,), (value,))
            names += inner[0]
            flat += inner[1]
        return tuple(names), flat

    def split_object(self, value: Any) -> Columns:
        if type(value) not in self.splitters:
            self.splitters[type(value)] = _mapped_splitter(type(value), self.wanted)
        return self.splitters[type(value)](value)
