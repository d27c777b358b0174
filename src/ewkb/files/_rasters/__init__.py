"""Raster files, through rasterio."""

from ewkb.files._rasters.dumping import dump
from ewkb.files._rasters.loading import load
from ewkb.files._rasters.opening import datasets
from ewkb.files._rasters.tiles import Tiles

__all__ = ["Tiles", "datasets", "dump", "load"]
