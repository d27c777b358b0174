"""Results that have no SQLAlchemy type, as in `text()`, on a registered engine.

They are decoded by the OID that the server reports for them, whether or not the driver knew it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sqlalchemy import ARRAY, Dialect
from sqlalchemy.dialects.postgresql import DOMAIN
from sqlalchemy.engine.default import DefaultExecutionContext
from sqlalchemy.types import NullType

from ewkb._orm import _PostGISType, result_type, spatial_type, state_of, undecorated
from ewkb._postgis import CatalogType, parse_array
from ewkb.sqlalchemy._cells import text_to_value
from ewkb.sqlalchemy._engine.connections import catalog_type
from ewkb.sqlalchemy._expressions.records import COMPOSITES, RecordType

_FIRST_USER_OID = 16384


class UntypedResults(DefaultExecutionContext):
    """A mixin for the dialect's own execution context."""

    def get_result_processor(self, type_: Any, colname: str, coltype: Any) -> Any:
        """Decode by OID. This runs once for a cached statement, and each time for `text()`."""
        process: Any = super().get_result_processor(type_, colname, coltype)
        if coltype is None or coltype < _FIRST_USER_OID:
            return process
        inner = undecorated(type_, self.dialect)
        is_domain = isinstance(inner, DOMAIN) and process is not None
        is_ours = is_domain or isinstance(inner, _PostGISType)
        is_array = isinstance(inner, ARRAY) and spatial_type(inner) is not None
        is_untyped = isinstance(type_, (NullType, DOMAIN))
        if not (is_ours or is_array or is_untyped):
            return process
        if not state_of(self.dialect).decodes:
            return _from_array_text(process) if is_array else process
        conn = self.root_connection  # an unknown OID also renews the driver's adapters
        found = catalog_type(conn.engine, conn.connection, coltype, conn.get_transaction())
        if is_array and not isinstance(inner.item_type, DOMAIN):
            return _from_array_text(process)
        if found is None or is_ours or (read := _reader(found, self.dialect)) is None:
            return process
        if coltype == found.oid:
            return read
        return _from_array_text(lambda items: _each(read, items)) if found.is_shape else process


def _from_array_text(process: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda cell: process(parse_array(cell) if isinstance(cell, str) else cell)


def _reader(found: CatalogType, dialect: Dialect) -> Any:
    if found.is_shape:
        return text_to_value
    if found.base_name in COMPOSITES:
        record = RecordType(COMPOSITES[found.base_name], result_type("geometry"))
        return record.result_processor(dialect, None)
    if found.base_name in ("box2d", "box3d"):
        return result_type("box", found.base_name).result_processor(dialect, None)
    return None


def _each(read: Callable[[Any], Any], item: Any) -> Any:
    return [_each(read, each) for each in item] if isinstance(item, list) else read(item)
