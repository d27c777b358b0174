"""`SRID`, which a model can name without Pydantic being imported."""

from __future__ import annotations

from ewkb._wkb import srids

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pydantic import GetCoreSchemaHandler
    from pydantic_core import CoreSchema


class SRID:
    """The SRID of a Pydantic field: a value without one takes it, and another is invalid.

    >>> from typing import Annotated
    >>> from pydantic import TypeAdapter
    >>> TypeAdapter(Annotated[Point, SRID(4326)]).validate_python("POINT(1 2)")
    <SRID=4326;POINT(1 2)>
    """

    __slots__ = ("_srid",)

    def __init__(self, srid: int) -> None:
        self._srid = srids.check(srid)

    @property
    def srid(self) -> int:
        """The number that was given."""
        return self._srid

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        from ewkb._interop import pydantic_fields

        return pydantic_fields.with_srid(handler(source), source, self._srid)

    def __eq__(self, other: object) -> bool:
        return self._srid == other._srid if isinstance(other, SRID) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._srid)

    def __repr__(self) -> str:
        return f"SRID({self._srid})"
