"""The way out of the mistakes that newcomers make."""

from __future__ import annotations

from ewkb._wkb import looks_like_hex

REGISTER = "call register(conn) of ewkb.psycopg or ewkb.asyncpg before the query"

_ELSEWHERE = {
    "from_wkb from_ewkb from_hex": "ewkb.loads reads WKB and EWKB, raw or as hex",
    "from_ewkt": "ewkb.from_wkt reads EWKT too",
    "GEOSGeometry fromstr": "ewkb.as_geometry reads WKT, WKB and GeoJSON",
    "to_wkb to_ewkb to_hex": "use ewkb.dumps, or a value's .wkb or .ewkb",
    "to_wkt to_ewkt": "use a value's .wkt or .ewkt",
    "register copy_rows": "import it from ewkb.psycopg",
    "read_table read_batches write_table": "import it from ewkb.arrow",
    "read_frame write_frame": "import it from ewkb.geopandas",
    "load_file dump_file": "import it from ewkb.files",
}


def missing_from_package(name: str) -> AttributeError:
    hint = "".join(f"; {way}" for names, way in _ELSEWHERE.items() if name in names.split())
    return AttributeError(f"module 'ewkb' has no attribute {name!r}{hint}")


def is_unread_cell(value: object) -> bool:
    """Return whether this is what a connection without the adapters gives for a geometry."""
    if isinstance(value, bytes):  # in binary. Only the flag of an SRID tells it from ST_AsBinary's
        return value[:1] == b"\1" and value[4:5] in (b"\x20", b"\x60", b"\xa0", b"\xe0")
    return (
        isinstance(value, str)
        and len(value) >= 18
        and value.startswith("01")
        and looks_like_hex(value)
    )


class Absent:
    """A name that Shapely's or GeoDjango's geometries have, and what to use in its place.

    A `__getattr__` would slow every other name down.
    """

    def __init__(self, name: str, advice: str, reason: str = "") -> None:
        self.message = f"has no attribute {name!r}{reason}; use {advice}"

    def __get__(self, value: object, cls: type) -> Absent:
        if value is None:  # tools get each name in dir() of a class
            return self
        raise AttributeError(f"{cls.__name__!r} object {self.message}")


class Computed(Absent):
    """One that Shapely and PostGIS compute. `in_shapely` is its name there, if that differs."""

    def __init__(self, name: str, function: str, in_shapely: str = "") -> None:
        advice = f".to_shapely().{in_shapely or name}, or {function} in SQL"
        super().__init__(name, advice, ", since ewkb does not compute")


def is_absent(cls: type, name: str) -> bool:
    owner = next((each for each in cls.__mro__ if name in vars(each)), None)
    return owner is not None and isinstance(vars(owner)[name], Absent)
