"""A file as the source of a write."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, count

import psycopg
import pyarrow

from ewkb._cli.files.csv_layer import open_csv
from ewkb._cli.files.fitting import fitted_encoder
from ewkb._cli.files.geojson_layer import is_geojson, open_geojson
from ewkb._cli.files.layers import Layer
from ewkb._cli.files.ogr_layer import open_ogr
from ewkb._cli.files.parquet_layer import open_parquet
from ewkb._errors import Error, SRIDError
from ewkb._interop import as_geometry
from ewkb._link import Link
from ewkb._postgis import Table, TableColumn, split_typmod
from ewkb._rows import find_table
from ewkb._tables import wire, writing
from ewkb._wkb import header, kinds, srids

_NAME_QUERY = """SELECT identity
FROM pg_catalog.pg_identify_object('pg_catalog.pg_class'::regclass, %s::regclass, 0)"""
_NUMBERING_QUERY = """
SELECT pg_catalog.setval(s, %(last)s) FROM pg_catalog.pg_get_serial_sequence(%(table)s, %(id)s) s
WHERE pg_catalog.has_sequence_privilege(s, 'UPDATE')
    AND %(last)s > coalesce(pg_catalog.pg_sequence_last_value(s::regclass), 0)
"""


@contextmanager
def open_source(arguments: argparse.Namespace) -> Iterator[FileSource]:
    path = arguments.file
    if path.suffix.lower() in (".parquet", ".geoparquet", ".pq"):
        opened = open_parquet(path)
    elif path.suffix.lower() in (".csv", ".tsv", ".txt"):
        opened = open_csv(arguments)
    elif is_geojson(path):
        opened = open_geojson(arguments)
    else:
        if arguments.owns_process:
            sys.meta_path.insert(0, _WithoutPandas())
        opened = open_ogr(path, arguments.layer, arguments.encoding, dict(arguments.types))
    try:
        with opened as layer:
            yield FileSource(layer, arguments)
    except (psycopg.errors.CharacterNotInRepertoire, UnicodeError) as error:
        raise Error(f"{path}: {error}\nIf the file is not in UTF-8, name its --encoding.") from None


class _WithoutPandas:
    """pyogrio and pyarrow import it if they can, which takes as long as 50,000 rows do."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name in ("pandas", "geopandas"):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


class FileSource(writing.StreamSource):
    def __init__(self, layer: Layer, arguments: argparse.Namespace) -> None:
        first = next(layer.batches, None)
        batches = layer.batches if first is None else chain([first], layer.batches)
        super().__init__(pyarrow.RecordBatchReader.from_batches(layer.schema, batches))
        self.total = layer.total
        self.stored = ""
        self._created = False
        self._first = first
        self._layer = layer
        self._arguments = arguments
        self._srid = None if arguments.srid is None else srids.check(arguments.srid)
        self._id = layer.id_column
        taken = {name.lower() for name in self.names}
        spare = chain(["fid"], (f"fid_{number}" for number in count(2)))
        self.key = self._id or next(name for name in spare if name not in taken)

    def filled(self, table: Table, options: writing.Options) -> list[str]:
        """A table that exists may spell a column otherwise, and may number its rows itself."""
        spare = [name for name in table.columns if name not in self.names]
        shapes = [name for name in spare if table.columns[name].type.is_shape]
        for name in [name for name in self.names if name not in table.columns]:
            like = [each for each in spare if each.lower() == name.lower()]
            if len(like := like or (shapes if self.geos[name] else [])) == 1:
                self.rename(name, like[0])
                self._id = like[0] if name == self._id else self._id
        column = table.columns.get(self._id or "")
        appended = (
            options.if_exists == "append" and not self._created and self._id not in options.upsert
        )
        if column is None or (appended and column.has_default):
            self.names = [name for name in self.names if name != self._id]
            if column is not None and column.name.lower() not in ("fid", "ogc_fid"):
                warnings.warn(
                    f"the table numbers {self._id!r} anew; to keep the file's values, add"
                    f" --upsert-on {self._id}",
                    stacklevel=1,
                )
        return super().filled(table, options)

    async def define(self, link: Link, name: str) -> writing.Definition:
        self._created = True
        if name == self._id:
            return writing.Definition(writing.IDENTITY)
        if (geo := self.geos[name]) is None:
            return await super().define(link, name)
        code, own = self._sample(name)
        srid = await self._source_srid(link, name) or own
        if self._arguments.reproject and self._srid:
            srid = self._srid
        declared = await writing.shape_type(link, geo.spherical, code, max(geo.dims, 0), srid)
        return writing.Definition(declared, open_dims=declared.endswith(")"))

    def _sample(self, name: str) -> tuple[int, int]:
        """Return the type that the file declares, unless its first rows differ, and their SRID."""
        geo, code = self.geos[name], self._layer.codes.get(name, 0)
        assert geo is not None
        try:
            cells = (
                []
                if self._first is None
                else geo.cells(self._first.column(self._places[name])[:1000]).values()
            )
            values = [as_geometry(data) for data in cells if data is not None]
        except (Error, wire.BadCellError):  # the load itself names the row
            values = []
        codes = {header.kind_at(value.ewkb, 0).code for value in values}
        if code and not codes <= {code, kinds.get(code).plain_member if 4 <= code <= 6 else code}:
            code = 0
        return code or geo.code, max((value.srid for value in values), default=0)

    async def encoder(self, link: Link, column: TableColumn) -> wire.Encoder:
        if (geo := self.geos[column.name]) is None:
            return fitted_encoder(self._field(column.name), column.type, self._layer.syntax)
        own = split_typmod(column.typmod)[2] if column.type.is_shape else 0
        srid = await self._source_srid(link, column.name, own)
        if not srid and self._srid is None and not self._sample(column.name)[1]:
            taken = f"takes the column's SRID, {own}" if own else "gets SRID 0"
            warnings.warn(f"the file has no CRS, so it {taken}; give one with --srid", stacklevel=1)
        return wire.Encoder("geometry", geo.cells, srid=srid)

    async def _source_srid(self, link: Link, name: str, likely: int = 0) -> int:
        geo, given, reproject = self.geos[name], self._srid, self._arguments.reproject
        assert geo is not None
        if given is not None and geo.crs is None and not reproject:
            return given
        if reproject and geo.crs is None and not self._sample(name)[1]:
            raise SRIDError(
                "the file has no CRS to reproject from; give --srid without --reproject"
            )
        try:
            srid = await writing.srid_for(link, name, geo.crs, given or 0, likely, geo.likely_srid)
        except SRIDError as error:
            if given is None or reproject:
                raise SRIDError(
                    f"{error}; or, without --reproject, say which it is with --srid"
                ) from None
            warnings.warn(
                f"the file's CRS matches no SRID, and is taken to be {given}", stacklevel=1
            )
            return given
        if given is not None and srid != given and not reproject:
            raise SRIDError(
                f"the file has SRID {srid}, not {given}; add --reproject to transform it"
            )
        return srid

    async def finish(self, link: Link, table: Table) -> None:
        if self._id in self.names and table.columns[self._id].has_default:
            # New rows, as QGIS adds them, must be numbered after the file's.
            ((last,),) = await link.fetch(f"SELECT max({link.quote(self._id)}) FROM {table.name}")
            await link.fetch(_NUMBERING_QUERY, {"table": table.name, "id": self._id, "last": last})
        columns = (await find_table(link, table.name)).columns.values()
        shapes = ", ".join(f"{each.name} {each.declared}" for each in columns if each.type.is_shape)
        ((name,),) = await link.fetch(_NAME_QUERY, [table.name])
        self.stored = f"{name} ({shapes})" if shapes else name
