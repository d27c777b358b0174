"""Each worker reads one range of a key."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import dask
import dask.dataframe
import dask_geopandas
from geopandas import GeoDataFrame
from psycopg import sql

from ewkb import geopandas
from ewkb._bulk.catalog import find_table, quote_table, scratch_name
from ewkb._bulk.crs import crs_of
from ewkb._bulk.options import key_names
from ewkb._bulk.read.cursor import check_size
from ewkb._db.connecting import connect
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb._errors import InvalidValueError, SRIDError
from ewkb._postgis import TableColumn

_NULLABLE = {"bool": "boolean", "int16": "Int16", "int32": "Int32", "int64": "Int64"}


def read_frame(
    url: str,
    table: str,
    *,
    partition_on: str,
    npartitions: int,
    columns: Sequence[str] | None = None,
    schema: str | None = None,
    coerce_float: bool = False,
) -> dask_geopandas.GeoDataFrame:
    """Return a lazy frame whose partitions are ranges of `partition_on`, of about equal size.

    Each is read over a connection of its own. The last has the rows whose key is NULL.

    The table is scanned once to find the ranges. `coerce_float` is as for `ewkb.geopandas`.

        frame = read_frame(url, "parcels", partition_on="id", npartitions=8)
    """
    check_size("npartitions", npartitions)
    with connect(url) as conn:
        db = BulkConnection(conn)
        select, chosen, conditions, facts = run_sync(
            _plan(db, quote_table(db, table, schema), columns, partition_on, npartitions)
        )
        meta: Any = geopandas.read_frame(conn, f"{select} LIMIT 0", coerce_float=coerce_float)
        # An empty result cannot tell what a whole one would: its NULLs, and its SRIDs.
        for column, fact in zip(chosen, facts, strict=True):
            name, dtype = column.name, str(meta[column.name].dtype)
            if column.type.is_shape and fact[0] != fact[1]:
                raise SRIDError(f"column {name!r} mixes the SRIDs {list(fact)}, and has one CRS")
            if column.type.is_shape and fact[0]:
                meta[name] = meta[name].set_crs(crs_of(conn, fact[0]), allow_override=True)
            elif fact is True and dtype in _NULLABLE:
                meta[name] = meta[name].astype(_NULLABLE[dtype])
    queries = [f"{select} WHERE {condition}" for condition in conditions]
    # Dask would turn decimals, dates and JSON into strings.
    with dask.config.set({"dataframe.convert-string": False}):
        return dask.dataframe.from_map(
            partial(_read_part, url, meta, scratch_name(), coerce_float),
            queries,
            meta=dask.dataframe.utils.clear_known_categories(meta),
            label="ewkb-read",
            enforce_metadata=False,
        )


async def _plan(
    db: BulkConnection, name: str, names: Sequence[str] | None, key_name: str, count: int
) -> tuple[str, list[TableColumn], list[str], Sequence[Any]]:
    async with db.atomic(), db.exact_text():
        columns = (await find_table(db, name)).columns
        listed = key_names("columns", names) or list(columns)
        if missing := [each for each in (*listed, key_name) if each not in columns]:
            raise InvalidValueError(f"{name} has no column {missing[0]!r}; it has {list(columns)}")
        chosen, key = [columns[each] for each in listed], db.quote(key_name)
        shares = [number / count for number in range(1, count)]
        cuts = f"percentile_disc(ARRAY{shares}::float8[]) WITHIN GROUP (ORDER BY {key})::text[]"
        facts = ", ".join(_fact(db, column) for column in chosen)
        ((bounds, *found),) = await db.fetch(f"SELECT {cuts}, {facts} FROM {name}")
    # Each row is below the first bound that is above it, so the ranges are disjoint and whole.
    literals = [sql.Literal(bound).as_string(db.conn) for bound in dict.fromkeys(bounds or ())]
    lower = ["true", *(f"{key} >= {literal}" for literal in literals)]
    conditions = [f"{low} AND {key} < {high}" for low, high in zip(lower, literals, strict=False)]
    conditions.append(f"{lower[-1]} OR {key} IS NOT DISTINCT FROM NULL")
    return f"SELECT {', '.join(map(db.quote, listed))} FROM {name}", chosen, conditions, found


def _fact(db: BulkConnection, column: TableColumn) -> str:
    name = db.quote(column.name)
    if not column.type.is_shape:
        return f"count({name}) < count(*)"
    srid = f"{column.type.quoted_schema}.ST_SRID({name})"
    return f"ARRAY[min({srid}), max({srid})]"


def _read_part(
    url: str, meta: GeoDataFrame, token: str, coerce_float: bool, query: str
) -> GeoDataFrame:
    """Read one partition. `token` keeps a cluster from serving an earlier call's rows."""
    with connect(url) as conn:
        frame = geopandas.read_frame(conn, query, coerce_float=coerce_float)
    for name, dtype in meta.dtypes.items():
        if str(dtype) == "geometry" and frame[name].isna().all():
            frame[name] = frame[name].set_crs(meta[name].crs, allow_override=True)
        elif str(dtype) == _NULLABLE.get(str(frame[name].dtype)):
            frame[name] = frame[name].astype(dtype)
    return frame
