"""The private names of Django and drf-spectacular that we use, each with its reason.

tests/django/test_private.py names each. `_meta` is not among them, since Django documents it.
"""

from __future__ import annotations

from typing import Any

from django.db.models.sql import Query


def known_output_field(expression: Any) -> Any:
    """Return the field of an expression, or None. `output_field` raises for SQL of no type."""
    if hasattr(expression, "_output_field_or_none"):
        return expression._output_field_or_none
    return getattr(expression, "output_field", None)  # a subquery


def forget_output_field(expression: Any) -> None:
    """Have an expression work its field out anew. Django caches it under two names."""
    vars(expression).pop("output_field", None)
    vars(expression).pop("_output_field_or_none", None)


def columns_in(expression: Any) -> list[Any]:
    """Return the columns that an expression reads, with those of a subquery's outer query."""
    return list(Query._gen_cols([expression], include_external=True))  # type: ignore[attr-defined]


def registered_admins() -> list[Any]:
    """Return each `ModelAdmin` of each site. Only one model's can be asked for in public."""
    from django.contrib.admin.sites import all_sites

    return [admin for site in all_sites for admin in site._registry.values()]


def flat_schema(generator: Any, serializer: Any, direction: str) -> dict[str, Any]:
    """Return what drf-spectacular would publish without our extension, as its manual advises."""
    return dict(generator._map_serializer(serializer, direction, bypass_extensions=True))


def schema_name(generator: Any, serializer: Any, direction: str) -> str:
    """Return the name of a serializer's component, which differs for requests and for PATCH."""
    return str(generator._get_serializer_name(serializer, direction))


class MatchesSomeInstances:
    """Lets an extension of drf-spectacular choose by instance, where it knows only classes."""

    @classmethod
    def accepts(cls, target: Any) -> bool:
        raise NotImplementedError

    @classmethod
    def _matches(cls, target: Any) -> bool:
        return cls.accepts(target)
