"""Registration with QGIS, the differences between its versions, and layer styling."""
