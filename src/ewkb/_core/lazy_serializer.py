"""A geometry's `__pydantic_serializer__`, which imports Pydantic only if the program has."""

from __future__ import annotations

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pydantic_core import SchemaSerializer


class LazySerializer:
    """Pydantic asks a value for its serializer where no annotation describes it.

    Pydantic 2.7's `TypeAdapter` takes this very object from the class, and calls its methods.
    """

    def __get__(self, value: object, cls: type | None = None) -> object:
        if value is None:
            return self
        if "pydantic_core" not in sys.modules:
            raise AttributeError("__pydantic_serializer__")
        return _serializer()

    def to_python(self, value: object, **options: Any) -> object:
        return _serializer().to_python(value, **options)

    def to_json(self, value: object, **options: Any) -> bytes:
        return _serializer().to_json(value, **options)


def _serializer() -> SchemaSerializer:
    from ewkb._interop import pydantic_fields

    return pydantic_fields.SERIALISER
