"""Keep GeoAlchemy2's migrations running once `env.py` no longer imports its helpers."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from alembic.operations import BatchOperations, Operations


def _stand_in(owner: Any, name: str) -> None:
    def run(cls: type, operations: Any, *arguments: Any, **options: Any) -> Any:
        import_module("geoalchemy2.alembic_helpers")  # which registers its own under this name
        return getattr(operations, name)(*arguments, **options)

    run.__name__ = name
    if not hasattr(owner, name):
        owner.register_operation(name)(type(name, (), {name: classmethod(run)}))


for _name in ("create_geospatial_table", "drop_geospatial_table"):
    _stand_in(Operations, _name)
for _verb, _noun in ("add", "column"), ("drop", "column"), ("create", "index"), ("drop", "index"):
    _stand_in(Operations, f"{_verb}_geospatial_{_noun}")
    _stand_in(BatchOperations, f"{_verb}_geospatial_{_noun}")
