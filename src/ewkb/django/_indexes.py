"""The GiST index of a field, which migrations see as any other in `Meta.indexes`."""

from __future__ import annotations

from typing import Any

from django.db.models import Func, Index, Model


class SpatialIndex(Index):
    """The GiST index that `spatial_index=True` adds. That of a raster is on its outline."""

    suffix = "gix"

    def create_sql(self, model: Any, schema_editor: Any, using: str = "", **kwargs: Any) -> Any:
        index: Index = self
        if self.fields and model._meta.get_field(self.fields[0]).get_internal_type() == "Raster":
            outline = Func(self.fields[0], function="ST_ConvexHull")
            index = Index(
                outline, name=self.name, db_tablespace=self.db_tablespace, condition=self.condition
            )
        return Index.create_sql(index, model, schema_editor, " USING gist", **kwargs)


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
