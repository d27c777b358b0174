"""The raster reader, for `make fuzz`."""

from tests.support import mutations

seeds = mutations.raster_seeds
check = mutations.check_raster
