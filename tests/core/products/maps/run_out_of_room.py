"""Overwrites a raster while the system refuses writes past a size, from the first byte to the very last.

It limits the whole process, so it runs as a script, with GDAL or with rasterio: `run_out_of_room.py FOLDER`.
"""

import resource
import sys
from pathlib import Path

import numpy as np

from nondetect.core.errors import NondetectError
from nondetect.core.products.maps.geotiff import write_array
from nondetect.core.products.maps.grid import Grid

path = Path(sys.argv[1], "map.tif")
arguments = path, Grid("EPSG:3310", 0, 0, 1, 300, 300), np.random.default_rng(1).normal(size=(300, 300)), "noise"
write_array(*arguments)
size = path.stat().st_size
path.write_text("earlier")
for room in (0, 100, size // 2, size - 3000, size - 300, size - 1):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    try:
        write_array(*arguments)
        print("written")
    except NondetectError as error:
        whole = list(path.parent.iterdir()) == [path] and path.read_bytes() == b"earlier"
        print("refused" if whole and str(error).startswith(f"Cannot write {path}") else f"wrong: {error}")
