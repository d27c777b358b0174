"""Give the staged rows the table's types, so that they compare as they would be stored."""

from __future__ import annotations

from collections.abc import Sequence

from ewkb._bulk.sync.attempts import SLICE, Step, attempt
from ewkb._bulk.sync.fields import Field
from ewkb._bulk.sync.work import Data, Work
from ewkb._bulk.write.routes import Route, condition_sql
from ewkb._db.error_location import location
from ewkb._errors import InvalidValueError, warn
from ewkb._postgis import split_typmod
from ewkb._wkb import kinds

_FRACTIONS = ("pg_catalog.float4", "pg_catalog.float8", "pg_catalog.numeric")
_INTEGERS = ("int2", "int4", "int8")
# The whole numbers that a float holds exactly, and those that its casts to other types keep.
_EXACT_BELOW = {"pg_catalog.float4": (2**24, 10**6), "pg_catalog.float8": (2**53, 10**15)}
# The argument of ST_CollectionExtract for each type of column that says what it holds.
_DIMENSIONS = {"Point": 1, "LineString": 2, "Polygon": 3}


def cast_in_place(work: Work) -> Data:
    """Convert within the queries that read the rows. That is quick, and one bad cell fails them."""
    fields, staged = work.fields.all, work.upload.rows
    cells = ", ".join(f"{each.stored}{each.collation} AS {each.name}" for each in fields)
    keys = [staged.columns[fields.index(each)] for each in work.fields.key if work.has(each)]
    analyze = f"ANALYZE {staged.relation} ({', '.join(keys or 'n')})"
    return Data(f"(SELECT n, {cells} FROM {staged.relation} s)", None, analyze)


async def convert(work: Work) -> Data:
    """Insert the rows into a table of the target's types, and set aside those that do not fit."""
    db, fields, bad, staged = work.db, work.fields, work.bad, work.upload.rows.relation
    typed, bad_keys = await work.create(work.typed), await work.create(work.bad_keys)
    if work.upload.faults:
        fault = f"s.{work.upload.fault}::jsonb"
        db.queue(
            f'INSERT INTO {bad.table.name} (n, "column", reason)'
            f" SELECT n, {fault} ->> 'column', {fault} ->> 'reason' FROM {staged} s"
            f" WHERE s.{work.upload.fault} IS NOT NULL ON CONFLICT DO NOTHING"
        )
    repairs = work.target.sync.invalid == "repair"
    values = [
        _repaired(each) if repairs and each.column.type.is_shape else each.value
        for each in fields.all
    ]
    rows = f"FROM {staged} s WHERE {SLICE}"
    # A cast cuts some values that an INSERT refuses. But a NOT NULL domain fails any other INSERT.
    probes = [(each.column.name, f"SELECT {each.stored} {rows}") for each in fields.all] + [
        (each.column.name, f"INSERT INTO {typed} ({each.name}) SELECT {value} {rows}")
        for each, value in zip(fields.all, values, strict=True)
    ]
    keys = ", ".join(each.value for each in fields.key)
    steps = [
        Step(
            "convert",
            staged,
            f"INSERT INTO {typed} SELECT n, {', '.join(values)} {rows}",
            bad.lacks,
            probes=probes,
        ),
        # A bad row's key is not missing, and may repeat a good one's.
        Step(
            "keys",
            staged,
            f"INSERT INTO {bad_keys} SELECT n, {keys} {rows}",
            f"n IN (SELECT n FROM {bad.table.name})",
        ),
    ]
    attempt(db, steps, bad.table.name, work.most_bad)
    keyed = f"SELECT FROM {bad_keys} s WHERE s.n = b.n AND {fields.has_key('s')}"
    db.queue(f"UPDATE {bad.table.name} b SET lacks_key = true WHERE NOT EXISTS ({keyed})")
    return Data(typed, bad_keys, f"ANALYZE {typed} ({', '.join(each.name for each in fields.key)})")


async def refuse_inexact_keys(work: Work, routes: Sequence[Route]) -> None:
    """A long id that has become a float would stand for another row, and its own be missing."""
    staged = work.upload.rows
    for route, cell in zip(routes, staged.columns, strict=False):
        column, limits = route.column, _EXACT_BELOW.get(route.wire.sql)
        if limits and column.name in work.target.key and not column.type.name.startswith("float"):
            limit = limits[column.type.name not in _INTEGERS]
            for row, text in await work.db.queue_query(
                f"SELECT n + 1, {cell}::text FROM {staged.relation}"
                f" WHERE pg_catalog.abs({cell}) >= {limit} AND {cell} <> 'NaN' ORDER BY n LIMIT 1"
            ):
                raise InvalidValueError(
                    f"{location(row, column.name)}: the key is a float, and {text} has more digits"
                    f" than are sure to reach {column.declared}; read it as integers or as text,"
                    " in pandas with the dtype 'Int64'"
                )


async def keep_wanted(work: Work, routes: Sequence[Route]) -> int:
    """Delete the staged rows that do not meet the source's condition, and return how many stay."""
    staged, fault = work.upload.rows, work.upload.fault
    condition = condition_sql(work.target, routes, staged)
    # Where a cell that the condition needs is bad, the row stays to be rejected.
    unwanted = f"{SLICE} AND NOT coalesce({condition}, {fault} IS NOT NULL)"
    step = Step("condition", staged.relation, f"DELETE FROM {staged.relation} s WHERE {unwanted}")
    attempt(work.db, [step], work.bad.table.name, work.most_bad)
    return int((await work.db.queue_query(f"SELECT count(*) FROM {staged.relation}"))[0][0])


def reject_invalid(work: Work, typed: str) -> None:
    """Set aside the rows with a geometry that is invalid, or that a repair has left so."""
    steps = []
    for each in work.fields.all:
        if each.column.type.is_shape:
            postgis = each.column.type.quoted_schema
            shape = f"s.{each.name}::{postgis}.geometry"
            verdict = "cannot be repaired" if work.target.sync.invalid == "repair" else "is invalid"
            reason = f"'the geometry {verdict}: ' || {postgis}.ST_IsValidReason({shape})"
            rows = f"{typed} s WHERE {SLICE} AND {_is_invalid(postgis, shape)}"
            steps.append(Step(each.name, typed, work.bad.adding(rows, each.column.name, reason)))
    attempt(work.db, steps, work.bad.table.name, work.most_bad)


def _is_invalid(postgis: str, shape: str) -> str:
    """With flags, ST_IsValid sends no notice. It cannot judge a PolyhedralSurface."""
    is_judged = f"{postgis}.ST_GeometryType({shape}) <> 'ST_PolyhedralSurface'"
    return f"CASE WHEN {is_judged} THEN NOT {postgis}.ST_IsValid({shape}, 0) END"


def _repaired(field: Field) -> str:
    """Return SQL for a geometry made valid, with only such parts as its column holds.

    A repair that would lose M, or leave nothing, is not made. One that splits a polygon does not
    fit a column of single polygons, and the server refuses it.
    """
    postgis, code = field.column.type.quoted_schema, split_typmod(field.column.typmod)[0]
    made, name = f"{postgis}.ST_MakeValid(g)", kinds.get(code).name if code else ""
    if dimension := _DIMENSIONS.get(name.removeprefix("Multi")):
        made = f"{postgis}.ST_Multi({postgis}.ST_CollectionExtract({made}, {dimension}))"
    fitted = "made"
    if name in _DIMENSIONS:
        only = f"{postgis}.ST_GeometryN(made, 1)"
        fitted = f"CASE {postgis}.ST_NumGeometries(made) WHEN 1 THEN {only} ELSE made END"
    elif name == "GeometryCollection":
        fitted = f"{postgis}.ST_ForceCollection(made)"
    is_whole = (
        f"NOT {postgis}.ST_IsEmpty(made) AND {postgis}.ST_Zmflag(made) = {postgis}.ST_Zmflag(g)"
    )
    # OFFSET keeps the planner from computing each of the two again for every use.
    repair = f"SELECT {fitted} FROM (SELECT {made} AS made OFFSET 0) m WHERE {is_whole}"
    return (
        f"(SELECT CASE WHEN {_is_invalid(postgis, 'g')} THEN coalesce(({repair}), g) ELSE g END"
        f" FROM (SELECT {field.value} AS g OFFSET 0) given)"
    )


async def warn_of_fractions(work: Work, routes: Sequence[Route]) -> None:
    """INSERT rounds a fraction for an integer column. In a sync, that is a sign of drift."""
    staged, source = work.upload.rows, work.target.source
    whole = {
        cell: route
        for route, cell in zip(routes, staged.columns, strict=False)
        if route.column.type.name in _INTEGERS and not route.direct
    }
    asked = {
        cell: work.db.queue_query(
            f"SELECT n + 1, {cell}::text FROM {staged.relation}"
            f" WHERE {cell} <> pg_catalog.trunc({cell}) ORDER BY n LIMIT 1"
        )
        for cell, route in whole.items()
        if route.wire.sql in _FRACTIONS
    }
    for cell, route in whole.items():
        name = route.column.name
        found = (
            next(iter(await asked[cell]), None) if cell in asked else source.first_fraction(name)
        )
        if found:
            warn(
                f"column {name!r} is {route.column.declared}, and rounds the data's fractions,"
                f" such as {found[1]} in row {found[0]}; to keep them, run ALTER TABLE"
                f" {work.target.traits.shown} ALTER {work.db.quote(name)} TYPE numeric",
                source.warning,
            )
