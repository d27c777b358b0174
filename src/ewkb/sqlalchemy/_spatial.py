"""`spatial`, which shows an expression's methods to type checkers."""

from __future__ import annotations

from typing import Any

from sqlalchemy import SQLColumnExpression, type_coerce

from ewkb.sqlalchemy._comparator import SpatialExpression
from ewkb.sqlalchemy._types import VALUE_TYPE


def spatial(expression: SQLColumnExpression[Any]) -> SpatialExpression:
    """Show a column's spatial methods to editors and type checkers, which cannot see its SQL type.

    An expression of another type, such as a `func` call, is typed as a geometry.

        spatial(City.location).ST_Buffer(1).ST_Area()
    """
    typed: Any = expression
    if not hasattr(typed, "bbox_intersects"):
        typed = type_coerce(typed, VALUE_TYPE)
    return typed  # type: ignore[no-any-return]
