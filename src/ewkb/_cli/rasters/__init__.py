"""Rasters for `ewkb load` and `ewkb dump`, through rasterio."""
