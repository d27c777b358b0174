"""See through `TypeDecorator` and `with_variant`."""

from __future__ import annotations

import threading
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

from sqlalchemy import ARRAY, Dialect, TypeDecorator
from sqlalchemy.dialects import postgresql
from sqlalchemy.types import TypeEngine

from ewkb._errors import silenced
from ewkb._orm.base import SpatialType, _PostGISType, result_type
from ewkb._orm.private import variants_of

POSTGRESQL = postgresql.dialect()  # type: ignore[no-untyped-call,unused-ignore]
_picked: WeakKeyDictionary[Dialect, WeakKeyDictionary[object, object]] = WeakKeyDictionary()


def for_postgresql(type_: Any) -> Any:
    return variants_of(type_).get("postgresql", type_)


def layers(type_: Any, dialect: Dialect = POSTGRESQL) -> list[Any]:
    """Return the decorators from the outside in, and last the type that the database has."""
    type_ = variants_of(type_).get(dialect.name, type_)
    is_decorator = isinstance(type_, TypeDecorator)
    return [type_, *(layers(picked_by(type_, dialect), dialect) if is_decorator else ())]


def undecorated(type_: Any, dialect: Dialect = POSTGRESQL) -> Any:
    return layers(type_, dialect)[-1]


def innermost(type_: Any) -> Any:
    """See through arrays and domains too."""
    if isinstance(type_ := undecorated(type_), ARRAY):
        return innermost(type_.item_type)
    return innermost(type_.data_type) if isinstance(type_, postgresql.DOMAIN) else type_


def is_stock(type_: Any) -> bool:
    """Return whether this is one of SQLAlchemy's own types, with no other type inside it."""
    is_theirs = type(type_).__module__.startswith("sqlalchemy.")
    return is_theirs and not (isinstance(type_, (ARRAY, postgresql.DOMAIN)) or variants_of(type_))


def is_ours(type_: object) -> bool:
    """Return whether PostgreSQL stores this type, or its items, as one of ours."""
    return not is_stock(type_) and isinstance(innermost(type_), _PostGISType)


class _ThisThread:
    """A warning filter's pattern, which matches every warning of this thread."""

    def __init__(self) -> None:
        self.thread = threading.get_ident()

    def match(self, message: str) -> bool:
        return self.thread == threading.get_ident()


def picked_by(decorator: TypeDecorator[Any], dialect: Dialect = POSTGRESQL) -> Any:
    """Return the type inside a decorator. Only its `load_dialect_impl` can say if that is ours.

    It may have nothing to do with us, so it is asked once, and no error or warning of its gets out.
    """
    if type(decorator).load_dialect_impl is TypeDecorator.load_dialect_impl:
        return decorator.impl_instance
    if decorator not in (known := _picked.setdefault(dialect, WeakKeyDictionary())):
        asked, picked = TypeDecorator.copy(decorator), None  # it may remember its answer
        # It may want a connected dialect, or serve another database alone.
        with suppress(Exception), silenced(_ThisThread()):
            picked = asked.load_dialect_impl(dialect)
        if picked is None and dialect is not POSTGRESQL:  # that one may connect later
            return decorator.impl_instance
        known[decorator] = (
            picked if isinstance(picked, TypeEngine) and picked is not asked else None
        )
    return known[decorator] or decorator.impl_instance


def declared(type_: object) -> object:
    """Return the application's type inside a `DecoratedOperand`, and any other type as it is."""
    return vars(type_).get("decorator", type_) if isinstance(type_, _PostGISType) else type_


def overrides(type_: Any, *methods: str, dialect: Dialect = POSTGRESQL) -> bool:
    """Return whether the application defines one of `methods`, in a decorator or in a subclass."""
    chain = layers(declared(type_), dialect)
    while isinstance(chain[-1], postgresql.DOMAIN):
        chain += layers(chain[-1].data_type, dialect)
    found = (getattr(type(each), name, None) for each in chain for name in methods)
    return any(m and m.__module__.partition(".")[0] not in ("sqlalchemy", "ewkb") for m in found)


def converts_in_sql(type_: Any, dialect: Dialect = POSTGRESQL) -> bool:
    return overrides(type_, "bind_expression", dialect=dialect)


def converts(type_: Any) -> bool:
    return overrides(type_, "bind_expression", "bind_processor", "process_bind_param")


def is_plain(type_: Any) -> bool:
    """Return whether this is one of our types that stores a value as it is, on any database."""
    if not isinstance(type_, _PostGISType) or variants_of(type_):
        return False
    return type(type_).__module__.startswith("ewkb.") or not converts(type_)


def spatial_type(type_: Any) -> SpatialType:
    """Return our type inside this one, or None. GeoAlchemy2's are translated to ours."""
    if type_ is None or is_stock(type_):
        return None
    is_itself = isinstance(type_, _PostGISType) and not variants_of(type_)
    if is_itself or isinstance(type_ := innermost(type_), _PostGISType):
        return vars(type_).get("plain", type_)  # that of a `DecoratedOperand`
    if (name := geoalchemy2_name(type_)) in ("geometry", "geography"):
        return result_type(name, None, max(type_.srid, 0))
    return result_type("raster") if name == "raster" else None


def geoalchemy2_name(type_: object) -> str | None:
    """Return the SQL name of one of GeoAlchemy2's types, and None for any other."""
    is_theirs = any(cls.__module__.startswith("geoalchemy2.") for cls in type(type_).__mro__)
    return getattr(type_, "name", None) if is_theirs and isinstance(type_, TypeEngine) else None
