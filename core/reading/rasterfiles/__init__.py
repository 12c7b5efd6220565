"""Raster files behind one interface: GDAL where it is installed, as in QGIS, and rasterio elsewhere."""
