"""Look types and tables up, and let the server convert values."""

from __future__ import annotations

import os
from collections.abc import Sequence

from ewkb._adapters import PostGISMissingError, install
from ewkb._errors import InvalidValueError
from ewkb._link import Link, Statement
from ewkb._postgis import (
    COLUMNS_QUERY,
    SQL_TYPES_QUERY,
    TYPES_QUERY,
    SqlType,
    SqlTypes,
    Table,
    TableColumn,
    spatial_types,
)

_AT_ONCE = 2000
_POSTGIS_QUERY = """SELECT extnamespace::pg_catalog.regnamespace::text FROM pg_catalog.pg_extension
WHERE extname = 'postgis'"""


async def find_types(link: Link, oids: Sequence[int]) -> list[SqlType]:
    types = SqlTypes(oids)
    while types.missing:
        types.add(await link.fetch(SQL_TYPES_QUERY, [types.missing]))
    return [types[oid] for oid in oids]


def scratch_name() -> str:
    return f"ewkb_{os.urandom(8).hex()}"


def quote_table(link: Link, table: str, schema: str | None) -> str:
    return link.quote(table) if schema is None else link.quote(schema, table)


async def find_table(link: Link, name: str) -> Table:
    """Describe the table with this quoted name."""
    rows = await link.fetch(COLUMNS_QUERY, [name])
    if not rows:
        hint = "; give a schema as schema=" if "." in name and '"."' not in name else ""
        raise InvalidValueError(f"there is no table {name} with columns{hint}")
    columns = {}
    for found, row in zip(await find_types(link, [row[0] for row in rows]), rows, strict=True):
        typmod = max(row[1], found.typmod, found.innermost.typmod)
        columns[row[2]] = TableColumn(found, typmod, *row[2:-2])
    return Table(name, columns, *rows[0][-2:])


async def find_postgis(link: Link) -> str:
    """Return the quoted name of PostGIS's schema."""
    for (schema,) in await link.fetch(_POSTGIS_QUERY):
        return schema  # type: ignore[no-any-return]
    raise PostGISMissingError


async def install_adapters(link: Link) -> None:
    """Make the link send and load geometries, if the database has PostGIS."""
    if types := spatial_types(await link.fetch(TYPES_QUERY)):
        install(link.cursor, types)


async def echo(
    link: Link,
    cells: Sequence[bytes | None],
    oids: Sequence[int],
    *,
    sent_binary: bool,
    binary: bool,
    cast: str = "",
) -> list[bytes | None]:
    """Send values and get them back, in the other format or through a cast."""
    back: list[bytes | None] = []
    suffix = f"::{cast}" if cast else ""
    for start in range(0, len(cells), _AT_ONCE):
        part = cells[start : start + _AT_ONCE]
        rows = ",".join([f"(${number}{suffix})" for number in range(1, len(part) + 1)])
        formats = [int(sent_binary)] * len(part)
        sent = Statement(f"VALUES {rows}".encode(), part, oids[start : start + _AT_ONCE], formats)
        result = await link.run(sent, binary=binary)
        back += [result.get_value(row, 0) for row in range(len(part))]
    return back
