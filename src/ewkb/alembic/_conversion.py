"""The USING expression that carries a column's rows from one spatial type to another."""

from __future__ import annotations

from typing import Any, NamedTuple

from ewkb._orm import geoalchemy2_name, undecorated
from ewkb._postgis import FORCE_FUNCTIONS, MULTIS, Column, type_name
from ewkb._wkb import KINDS, kinds
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY

# What ST_Multi makes of each type code: the first Multi that can hold it.
_MULTI = {k.code: m for m in reversed(MULTIS) for k in KINDS if kinds.get(m).members >> k.code & 1}
_CURVE = {2: 9, 3: 10, 5: 11, 6: 12}  # and ST_ForceCurve


class Conversion(NamedTuple):
    using: str
    # What some rows may not survive, and the function that would discard it on purpose.
    losses: list[tuple[str, str]]


def spec_of(type_: Any) -> Column | None:
    """Describe a spatial type, ours or that of a model which still uses GeoAlchemy2."""
    type_ = None if type_ is None else undecorated(type_)
    if isinstance(type_, (GEOMETRY, GEOGRAPHY)):
        return type_._column()
    if geoalchemy2_name(type_) not in ("geometry", "geography"):
        return None
    if type_.name == "geography":  # it has a typmod unless it has no type, and that has an SRID
        srid = type_.geometry_type and (max(type_.srid, 0) or 4326)
        return GEOGRAPHY(type_.geometry_type, srid)._column()
    has_typmod = type_.geometry_type is not None and getattr(type_, "use_typmod", None) is not False
    return (GEOMETRY(type_.geometry_type, type_.srid) if has_typmod else GEOMETRY())._column()


def conversion(column: str, old: Column, new: Column, prefix: str) -> Conversion:
    """Convert the quoted `column`.

    A step that can lose data is taken only for rows that its inverse restores. The others stay as
    they are, so PostgreSQL refuses them and the migration stops with nothing changed.
    """
    steps = _Steps(column, prefix)
    if old.geography:
        steps.value = f"{column}::{prefix}geometry"
    steps.change_type(old.code, new.code, old.dims)
    if new.dims >= 0:
        steps.change_dims(old.dims, new.dims)
    steps.change_srid(old.srid, new.srid or (4326 if new.geography and not old.geography else 0))
    if new.geography and not old.geography:
        steps.check_latitudes()
    using = f"({steps.value})::{prefix}geography" if new.geography else steps.value
    return Conversion(using, steps.losses)


class _Steps:
    def __init__(self, column: str, prefix: str) -> None:
        self.value = column
        self.prefix = prefix
        self.losses: list[tuple[str, str]] = []

    def call(self, function: str, *arguments: object) -> str:
        return f"{self.prefix}{function}({', '.join(map(str, arguments or [self.value]))})"

    def take_if(self, *cases: tuple[str, str]) -> None:
        """Take the first of these (condition, value) pairs that holds, or leave the value."""
        whens = " ".join(f"WHEN {condition} THEN {changed}" for condition, changed in cases)
        self.value = f"CASE {whens} ELSE {self.value} END"

    def change_type(self, old: int, new: int, dims: int) -> None:
        if not new or old == new:
            return
        if _MULTI.get(old) == new:
            self.value = self.call("ST_Multi")
        elif not old and new in MULTIS:  # ST_Multi may retype a TIN, or an empty MultiCurve
            self.take_if((f"NOT {self.is_of(self.value, new)}", self.call("ST_Multi")))
        elif new == 7:
            if old in (0, 9, 10):  # or ST_ForceCollection would leave their parts and rings
                self.take_if((self.is_of(self.value, 9, 10), self.call("ST_Multi")))
            self.value = self.call("ST_ForceCollection")
        elif _CURVE.get(old) == new:
            self.value = self.call("ST_ForceCurve")
        elif _CURVE.get(_MULTI.get(old, 0)) == new:
            self.value = self.call("ST_ForceCurve", self.call("ST_Multi"))
        elif _CURVE.get(new) == old or (old, new) == (21, 2):
            self.straighten(old, new, dims)
        elif _CURVE.get(_MULTI.get(new, 0)) == old:
            self.straighten(old, _MULTI[new], dims)
            self.unwrap(_MULTI[new], new, dims)
        elif old == 7 and new in (*MULTIS, 15):
            self.narrow(new)
        elif _MULTI.get(new) == old or old == 7:
            self.unwrap(old, new, dims)

    def is_of(self, value: str, *codes: int) -> str:
        names = ", ".join(f"'ST_{type_name(code, 0)}'" for code in codes)
        return f"{self.call('ST_GeometryType', value)} IN ({names})"

    def if_empty(self, code: int, dims: int) -> tuple[str, str]:
        """Most functions fail on an empty value, or return NULL."""
        text = f"'{type_name(code, dims)} EMPTY'"
        return self.call("ST_IsEmpty"), self.call("ST_GeomFromText", text, self.call("ST_SRID"))

    def if_single(self, members: str) -> tuple[str, str]:
        condition = f"{self.call('ST_NumGeometries', members)} = 1"
        return condition, self.call("ST_GeometryN", members, 1)

    def straighten(self, old: int, new: int, dims: int) -> None:
        cases = [(f"NOT {self.call('ST_HasArc')}", self.call("ST_CurveToLine"))]
        if old == 9:  # ST_CurveToLine would drop the repeated vertices of a single line
            cases.insert(0, self.if_single(self.call("ST_ForceCollection")))
        if old in (9, 10):
            cases.insert(0, self.if_empty(new, dims))
        elif old in (11, 12):  # and the Z and M of an empty one
            cases.insert(0, (self.call("ST_IsEmpty"), self.relabelled(new)))
        self.take_if(*cases)
        self.losses.append(("arcs", "ST_CurveToLine"))

    def unwrap(self, old: int, new: int, dims: int) -> None:
        # From PostGIS 3.6 on, a TIN counts as one member.
        members = self.call("ST_ForceCollection") if old == 16 else self.value
        self.take_if(self.if_empty(new, dims), self.if_single(members))
        self.losses.append(("members after the first", "ST_GeometryN"))

    def relabelled(self, code: int) -> str:
        """No function undoes ST_ForceCollection. The parser refuses a member of another type."""
        ewkb = self.call("ST_AsEWKB", self.value, "'NDR'")
        return self.call("ST_GeomFromEWKB", f"set_byte({ewkb}, 1, {code})")

    def narrow(self, new: int) -> None:
        is_single, member = self.if_single(self.value)
        is_wrapped = f"{is_single} AND {self.is_of(member, new)}"
        self.value = f"CASE WHEN {is_wrapped} THEN {member} ELSE {self.relabelled(new)} END"
        self.losses.append(("members of other types", "ST_CollectionExtract"))

    def change_dims(self, old: int, new: int) -> None:
        forced = self.call(FORCE_FUNCTIONS[new])
        lost = (3 if old < 0 else old) & ~new
        if not lost:
            self.value = self.value if old == new else forced
            return
        # The Force functions pad with 0, so only ordinates of 0 are dropped.
        before, after = (self.call("ST_Force4D", value) for value in (self.value, forced))
        is_restored = f"{self.call('ST_AsEWKB', before)} = {self.call('ST_AsEWKB', after)}"
        self.take_if((is_restored, forced))
        self.losses.append((("", "Z", "M", "Z and M")[lost], FORCE_FUNCTIONS[new]))

    def change_srid(self, old: int, new: int) -> None:
        if not new or old == new:  # a column without an SRID takes rows with any
            return
        moved = self.call("ST_Transform", self.value, new)
        if old:
            self.value = moved
        else:
            labelled = self.call("ST_SetSRID", self.value, new)
            self.value = f"CASE WHEN {self.call('ST_SRID')} = 0 THEN {labelled} ELSE {moved} END"

    def check_latitudes(self) -> None:
        """The cast to geography would move such a point. SQL can only stop by a failing cast."""
        latitude = f"greatest({self.call('ST_YMax')}, -{self.call('ST_YMin')})"
        failure = f"('a latitude beyond 90 degrees, ' || {latitude}::text)::integer"
        self.take_if((f"{latitude} > 90", self.call("ST_SetSRID", self.value, failure)))
