"""What a field's metadata says of a geometry column, in GeoArrow's and GeoParquet's forms."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

import pyarrow
from pyarrow import types

from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.layouts import is_indirect, plain, plain_type
from ewkb._bulk.wire.native import LAYOUTS, native_dims, native_to_wkb
from ewkb._errors import InvalidTypeError, InvalidValueError
from ewkb._postgis import parse_type_name, type_name

NAME_KEY = b"ARROW:extension:name"
METADATA_KEY = b"ARROW:extension:metadata"
# What the column was read from: its SRID, since several may share a CRS, and a name like "PointZ".
_SRID_KEY = b"ewkb:srid"
_GEOMETRY_TYPE_KEY = b"ewkb:geometry_type"


class WkbType(pyarrow.ExtensionType):  # type: ignore[misc]
    """`geoarrow.wkb`, so that an array keeps its CRS without its field. We do not register it."""

    __module__ = "ewkb.arrow"  # pickled tables name it
    __qualname__ = "_WkbType"

    def __init__(self, storage: pyarrow.DataType, metadata: bytes) -> None:
        self._metadata = metadata
        super().__init__(storage, "geoarrow.wkb")

    def __arrow_ext_serialize__(self) -> bytes:
        return self._metadata

    @classmethod
    def __arrow_ext_deserialize__(cls, storage: pyarrow.DataType, metadata: bytes) -> WkbType:
        return cls(storage, metadata)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, WkbType) and other.__reduce__() == self.__reduce__()

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self._metadata)

    def __reduce__(self) -> tuple[Any, ...]:
        return WkbType, (self.storage_type, self._metadata)


class Geo(NamedTuple):
    layout: str  # "wkb", "wkt" or a native one
    crs: Any = None  # for pyproj, or an int for an SRID
    spherical: bool = False
    code: int = 0
    dims: int = -1  # unknown
    likely_srid: int = 0

    def cells(self, array: pyarrow.Array) -> Cells:
        """Return each value as WKB or WKT."""
        array = plain(array)
        array = getattr(array, "storage", array)
        if self.layout in LAYOUTS and not types.is_null(array.type):
            return native_to_wkb(self.layout, array)
        return Cells.of_binary(array)


def wkb_field(
    name: str, crs: Any, srid: int, spherical: bool, code: int, dims: int
) -> pyarrow.Field:
    """Describe ISO WKB. Without a `crs`, an SRID is passed on as such."""
    described: dict[str, Any] = {}
    if crs is not None:
        described = {"crs": json.loads(crs.to_json()), "crs_type": "projjson"}
    elif srid and _registered({}) is not None:  # geoarrow-pyarrow fails on bare digits
        described = {"crs": f"srid:{srid}"}
    elif srid:
        described = {"crs": str(srid), "crs_type": "srid"}
    if spherical:
        described["edges"] = "spherical"
    metadata = {
        NAME_KEY: "geoarrow.wkb",
        METADATA_KEY: described and json.dumps(described),
        _SRID_KEY: srid and str(srid),
        _GEOMETRY_TYPE_KEY: dims >= 0 and type_name(code, dims),
    }
    wkb = _registered(described) or _own(described)
    return pyarrow.field(name, wkb, metadata={key: text for key, text in metadata.items() if text})


def _own(described: dict[str, Any]) -> WkbType:
    return WkbType(pyarrow.binary(), json.dumps(described).encode())  # a large one crashes joins


def _registered(described: dict[str, Any]) -> Any:
    """Return the process's `geoarrow.wkb`, if it has one: geoarrow-pyarrow takes only its own."""
    found = pyarrow.field(pyarrow.field("", _own(described))).type  # through Arrow's C interface
    return found if isinstance(found, pyarrow.BaseExtensionType) else None


def geo_of(field: pyarrow.Field, schema_metadata: dict[bytes, bytes] | None = None) -> Geo | None:
    """Describe a field, if it is marked as holding geometries."""
    try:
        return _geo_of(field, schema_metadata or {})
    except InvalidTypeError as error:
        raise InvalidTypeError(f"column {field.name!r}: {error}") from None
    except (AttributeError, TypeError, ValueError) as error:
        raise InvalidValueError(f"column {field.name!r} has unreadable metadata: {error}") from None


def _geo_of(field: pyarrow.Field, schema_metadata: dict[bytes, bytes]) -> Geo | None:
    metadata, kind = field.metadata or {}, field.type
    name, text = metadata.get(NAME_KEY, b"").decode(), metadata.get(METADATA_KEY)
    while is_indirect(kind):
        kind = kind.value_type
    if isinstance(kind, pyarrow.BaseExtensionType):
        name, text = kind.extension_name, getattr(kind, "__arrow_ext_serialize__", bytes)()
    parquet = json.loads(schema_metadata.get(b"geo", "{}")).get("columns", {}).get(field.name)
    if name.startswith("geoarrow.") or name == "ogc.wkb":
        layout, described = name.partition(".")[2], json.loads(text or "{}")
        if parquet and not described.get("crs"):
            described = {"crs": "OGC:CRS84", **parquet}
    elif parquet:
        layout, described = parquet.get("encoding", "").lower(), {"crs": "OGC:CRS84", **parquet}
    else:
        return None
    code, dims, storage = 0, -1, getattr(kind, "storage_type", kind)
    if layout in LAYOUTS:
        code, dims = LAYOUTS[layout], native_dims(plain_type(storage))
    elif layout not in ("wkb", "wkt") or not is_serialised(storage):
        raise InvalidTypeError(f"GeoArrow has no layout {layout!r} in {storage}")
    elif _GEOMETRY_TYPE_KEY in metadata:
        code, dims = parse_type_name(metadata[_GEOMETRY_TYPE_KEY].decode())
    spherical = described.get("edges") not in (None, "planar")
    crs = _crs(described.get("crs"), described.get("crs_type"), schema_metadata)
    return Geo(layout, crs, spherical, code, dims, int(metadata.get(_SRID_KEY, 0)))


def _crs(crs: Any, crs_type: str | None, schema_metadata: dict[bytes, bytes]) -> Any:
    if not isinstance(crs, str):
        return crs or None
    if crs.startswith("projjson:"):  # Parquet's pointer into the file's metadata
        return schema_metadata.get(crs[9:].encode(), crs.encode()).decode()
    number = crs.removeprefix("srid:")
    return (
        int(number) if number.isdigit() and (crs_type == "srid" or number != crs) else crs or None
    )


def is_serialised(arrow_type: pyarrow.DataType) -> bool:
    """Return whether a type can hold WKB or WKT."""
    arrow_type = getattr(arrow_type, "storage_type", arrow_type)
    if is_indirect(arrow_type):
        return is_serialised(arrow_type.value_type)
    names = "binary large_binary binary_view fixed_size_binary string large_string string_view null"
    return any(getattr(types, f"is_{name}")(arrow_type) for name in names.split())
