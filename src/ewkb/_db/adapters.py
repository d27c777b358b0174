"""The dumpers and loaders, and their installation for one database's OIDs."""

from __future__ import annotations

from binascii import b2a_hex
from functools import cache
from typing import Any

from psycopg.abc import AdaptContext, Buffer
from psycopg.adapt import Dumper, Loader
from psycopg.pq import Format
from psycopg.types import TypeInfo
from psycopg.types.composite import CompositeInfo, register_composite

from ewkb._core import (
    Box2D,
    Box3D,
    Geometry,
    Raster,
    as_raster,
    box_text,
    cell_to_binary,
    load_binary,
    load_text,
    parse_box,
)
from ewkb._db.catalog import geometry_type
from ewkb._interop import as_geometry, load_shapely
from ewkb._postgis import CatalogType, catalog


class GeometryLoader(Loader):
    load = staticmethod(load_text)  # type: ignore[assignment]


class GeometryBinaryLoader(Loader):
    format = Format.BINARY
    load = staticmethod(load_binary)  # type: ignore[assignment]


class ShapelyLoader(Loader):
    def load(self, data: Buffer) -> Any:
        return load_shapely(load_text(data))


class ShapelyBinaryLoader(Loader):
    format = Format.BINARY

    def load(self, data: Buffer) -> Any:
        return load_shapely(load_binary(data))


class BoxLoader(Loader):
    def load(self, data: Buffer) -> Box2D | Box3D:
        return parse_box(str(data, "ascii"))


class RasterLoader(Loader):
    def load(self, data: Buffer) -> Raster:
        return Raster.from_wkb(cell_to_binary(data))


# After `Copy.set_types`, a dumper gets whatever is in its column, so these take any form.


class GeometryDumper(Dumper):
    def dump(self, obj: object) -> bytes:
        return as_geometry(obj).ewkb.hex().encode()


class GeometryBinaryDumper(Dumper):
    format = Format.BINARY

    def dump(self, obj: object) -> bytes:
        return (obj if isinstance(obj, Geometry) else as_geometry(obj)).ewkb


class BoxDumper(Dumper):
    def dump(self, obj: object) -> bytes:
        return (box_text(obj) if isinstance(obj, Box2D) else str(obj)).encode()


class RasterDumper(Dumper):
    def dump(self, obj: object) -> bytes:
        return b2a_hex(as_raster(obj).wkb)


_LOADERS = {
    "ewkb": (GeometryLoader, GeometryBinaryLoader),
    "shapely": (ShapelyLoader, ShapelyBinaryLoader),
}
# Geography has no classes: if it had, `ST_Distance(%s, %s)` would change its unit.
_CLASSES: dict[str, tuple[type | str, ...]] = {
    "geometry": (Geometry, "shapely.geometry.base.BaseGeometry"),
    "box2d": (Box2D,),
    "box3d": (Box3D,),
    "raster": (Raster,),
}


def install(
    context: AdaptContext, types: list[CatalogType], load_as: str = "ewkb", rasters: bool = False
) -> None:
    """Install adapters for `types` on a connection or a cursor, and on nothing else."""
    geometry_type(types)
    if rasters:
        catalog.raster_type(types)
    for each in types:
        if each.is_shape:
            _install(context, each, _LOADERS[load_as], (GeometryDumper, GeometryBinaryDumper))
        elif each.base_name in ("box2d", "box3d"):
            _install(context, each, (BoxLoader,), (BoxDumper,))
        elif each.field_names:
            register_composite(_composite_info(each), context)
        elif each.is_raster and rasters:  # PostGIS has no binary form of it
            _install(context, each, (RasterLoader,), (RasterDumper,))
        elif each.is_raster and each.oid == each.base_oid:  # results stay hex, as released
            context.adapters.register_dumper(Raster, _with_oid(RasterDumper, each.oid))


def _install(
    context: AdaptContext,
    spatial: CatalogType,
    loaders: tuple[type[Loader], ...],
    dumpers: tuple[type[Dumper], ...],
) -> None:
    TypeInfo(
        spatial.name,
        spatial.oid,
        spatial.array_oid,
        regtype=_regtype(spatial),
        delimiter=spatial.delimiter,
    ).register(context)
    for loader in loaders:
        context.adapters.register_loader(spatial.oid, loader)
    classes = _CLASSES.get(spatial.name, ()) if spatial.oid == spatial.base_oid else ()
    for dumper in dumpers:  # the last one decides what %s uses
        for cls in classes or (None,):
            context.adapters.register_dumper(cls, _with_oid(dumper, spatial.oid))


# psycopg keeps a class for each info object and for each dumper, so a pool must reuse them.


@cache
def _composite_info(spatial: CatalogType) -> CompositeInfo:
    return CompositeInfo(
        spatial.name,
        spatial.oid,
        spatial.array_oid,
        regtype=_regtype(spatial),
        field_names=spatial.field_names,
        field_types=spatial.field_oids,
    )


@cache
def _with_oid(dumper: type[Dumper], oid: int) -> type[Dumper]:
    return type(dumper.__name__, (dumper,), {"oid": oid})


def _regtype(spatial: CatalogType) -> str:
    return f"{spatial.quoted_schema}.{spatial.quoted_name}"
