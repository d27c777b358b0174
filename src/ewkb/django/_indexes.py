"""The GiST index of a field, which migrations see as any other in `Meta.indexes`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from django.db.models import Func, Index, Model

from ewkb._errors import InvalidValueError


class SpatialIndex(Index):
    """The GiST index that `spatial_index=True` adds. That of a raster is on its outline."""

    suffix = "gix"

    def create_sql(self, model: Any, schema_editor: Any, using: str = "", **kwargs: Any) -> Any:
        index: Index = self
        if self.fields and (key := self._key(model._meta.get_field(self.fields[0]))):
            index = Index(
                key, name=self.name, db_tablespace=self.db_tablespace, condition=self.condition
            )
        return Index.create_sql(index, model, schema_editor, " USING gist", **kwargs)

    def _key(self, field: Any) -> Func | None:
        """Return the expression to index, unless it is the field itself."""
        is_raster = field.get_internal_type() == "Raster"
        return Func(field.name, function="ST_ConvexHull") if is_raster else None


class GeographyIndex(SpatialIndex):
    """The index by which lines and polygons in degrees are searched in metres.

        indexes = [models.GeographyIndex(fields=["route"])]

    Points, projections and geography fields need none. It is added beside the field's own.
    """

    suffix = "ggx"

    def __init__(self, *, fields: Sequence[str], **kwargs: Any) -> None:
        super().__init__(fields=fields, **kwargs)
        if len(self.fields) != 1:
            raise InvalidValueError(f"a GeographyIndex is on one field, not {self.fields}")

    def _key(self, field: Any) -> Func:
        return Func(field.name, template="(%(expressions)s)::geography")


def add_index(model: type[Model], name: str) -> None:
    """Index a field of a model, unless its `Meta` does."""
    meta = model._meta
    # The heirs of an abstract model come here themselves. A migration's model is told its indexes.
    if meta.abstract or model.__module__ == "__fake__":
        return
    for index in meta.indexes:
        if index.suffix in ("gist", "gix") and index.fields == [name] and not index.condition:
            return
    # The list may be shared with other models, and migrations look only at declared options.
    meta.indexes = meta.original_attrs["indexes"] = [*meta.indexes, SpatialIndex(fields=[name])]
