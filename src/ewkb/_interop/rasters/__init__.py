"""Rasters to and from NumPy and rasterio. Each module imports the package that it serves."""
