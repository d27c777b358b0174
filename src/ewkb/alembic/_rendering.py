"""How spatial types are written into a migration."""

from __future__ import annotations

from copy import copy
from typing import Any, Literal

from alembic.autogenerate.api import AutogenContext
from sqlalchemy import ARRAY, TypeDecorator
from sqlalchemy.dialects import sqlite

from ewkb._orm import picked_by, portable, undecorated, variants_of
from ewkb.alembic._private import render_any_type, render_sql_within
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY, RASTER

_SQLITE = sqlite.dialect()  # type: ignore[no-untyped-call,unused-ignore]


def render_our_types(context: AutogenContext) -> None:
    """Write our types with their import, where the application's `render_item` has no say."""
    theirs = context.opts.get("render_item")

    def render_item(kind: str, item: Any, context: AutogenContext) -> str | Literal[False]:
        rendered: str | Literal[False] = theirs(kind, item, context) if theirs else False
        if rendered is False and kind == "type":
            return _render_type(item, context)
        return rendered

    context.opts["render_item"] = render_item
    render_sql_within(context, portable)


def _render_type(type_: Any, context: AutogenContext) -> str | Literal[False]:
    # A migration needs the column's type alone, not the application's decorator or options.
    base, variants = type_, dict(variants_of(type_))
    while isinstance(base, TypeDecorator):
        base = picked_by(base)
        variants = {**variants_of(base), **variants}
    if not (rendered := _render_plain(base, context)):
        return False
    if isinstance(base, ARRAY) and isinstance(variants.get("postgresql"), ARRAY):
        rendered = _render_plain(variants.pop("postgresql"), context) or rendered
    if not _render_plain(on_sqlite := undecorated(type_, _SQLITE), context):
        variants.setdefault("sqlite", on_sqlite)  # what `load_dialect_impl` picks for unit tests
    for name, variant in sorted(variants.items()):
        rendered += f".with_variant({render_any_type(variant, context)}, {name!r})"
    return rendered


def _render_plain(type_: Any, context: AutogenContext) -> str | Literal[False]:
    if isinstance(type_, ARRAY) and (item := _render_type(type_.item_type, context)):
        context.imports.add("from sqlalchemy.dialects import postgresql")
        dimensions = f", dimensions={type_.dimensions}" if type_.dimensions else ""
        return f"postgresql.ARRAY({item}{dimensions})"
    if not isinstance(type_, (GEOMETRY, GEOGRAPHY, RASTER)):
        return False
    context.imports.add("import ewkb.sqlalchemy")
    if isinstance(type_, (GEOMETRY, GEOGRAPHY)):
        type_ = copy(type_)
        type_.load_as, type_.reproject = "ewkb", False
    return f"ewkb.sqlalchemy.{type_!r}"
