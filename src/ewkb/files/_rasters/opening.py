"""A raster file and its datasets, opened in a thread of its own."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from pathlib import Path
from typing import Any, TypeVar

import ewkb.files._rasters.offline as offline
from ewkb._errors import Error, InvalidValueError
from ewkb._textfiles import warn
from ewkb._wording import option

T = TypeVar("T")


class RasterFile:
    """All of GDAL's work on a file goes through `call` and `ahead`.

    In the main thread, rasterio's settings would hold for the whole process. This way the server
    also stores one batch of tiles while the next is read.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.path.abspath(path)  # so that rasterio takes it for no URL
        self._thread = ThreadPoolExecutor(1, "ewkb-raster")
        self._stack = ExitStack()

    @contextmanager
    def opened(self) -> Iterator[RasterFile]:
        with self._thread:
            try:
                self._whole = self.call(self._start)
                yield self
            finally:
                self.call(self._stack.close)

    def _start(self) -> Any:
        from ewkb._interop import rasterio_datasets

        if not os.path.exists(self.path):
            raise InvalidValueError(f"{self.path}: No such file or directory")
        offline.check(self.path)
        self.enter(offline.disconnected())
        dataset = self.enter(rasterio_datasets.opened(self.path))
        if dataset.driver in offline.SERVICES:
            raise offline.refusal(self.path, "describes a web service")
        return dataset

    def enter(self, manager: Any) -> Any:
        return self._stack.enter_context(manager)

    def _submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        from ewkb._interop import rasterio_datasets

        def work() -> T:
            with rasterio_datasets.in_gdals_words():
                return function(*arguments)

        return self._thread.submit(copy_context().run, work)

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        return self._submit(function, *arguments).result()

    def ahead(self, items: Iterator[T]) -> Iterator[T]:
        """Yield each item while the next is made."""
        coming = self._submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = self._submit(next, items, None)
            yield item

    def names(self) -> dict[str, str | None]:
        """Map the short name of each dataset to GDAL's, or to None for the file itself."""
        return self.call(self._names)

    def _names(self) -> dict[str, str | None]:
        listed = self._whole.tags(ns="SUBDATASETS")
        full = [name for key, name in listed.items() if key.endswith("_NAME")]
        if not full and self._whole.count:
            inner = self._whole.tags(1).get("NETCDF_VARNAME")
            if self._whole.driver == "GPKG":
                inner = self._whole.tags().get("IDENTIFIER")
            return {inner or Path(self.path).stem: None}
        # Such as NETCDF:"path":name, HDF5:"path"://group/name and GTIFF_DIR:2:path.
        place = re.compile(rf'^\w+:|"?{re.escape(self.path)}"?')
        short = [place.sub("", name).strip(":/") for name in full]
        return dict(zip(short if len(set(short)) == len(full) else full, full, strict=True))

    def choose(self, layer: str | None) -> Any:
        """Return the dataset with this name, or the only one."""
        from ewkb._interop import rasterio_datasets

        names = self.names()
        if not names:
            raise InvalidValueError(f"{self.path} has no bands of pixels")
        listed = ", ".join(list(names)[:20]) + (", ..." if len(names) > 20 else "")
        several = f"{self.path} has {len(names)} datasets: {listed}"
        way = f"choose one with {option('layer')}"
        if layer is None and self._whole.count:  # a TIFF of several pages is its first
            if len(names) > 1:
                warn(f"{several}. Only the first is loaded; {way}")
            return self._whole
        if layer is None and len(names) > 1:
            raise InvalidValueError(f"{several}; {way}")
        if layer is not None and layer not in names:
            raise InvalidValueError(f"{self.path} has no dataset {layer!r}, only: {listed}")
        name = names[next(iter(names)) if layer is None else layer]
        return (
            self._whole if name is None else self.call(self.enter, rasterio_datasets.opened(name))
        )


def datasets(path: str | os.PathLike[str]) -> list[str]:
    """Name a file's raster datasets: none if rasterio cannot open it, or is not installed.

    A raster that is refused for its sources has a name, so that a load can say why.
    """
    try:
        with RasterFile(path).opened() as file:
            return list(file.names())
    except offline.RemoteError:
        return [Path(path).stem]
    except (Error, OSError):
        return []
