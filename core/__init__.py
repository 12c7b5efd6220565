"""The statistics and file handling of Nondetect. Nothing here imports QGIS or Qt."""
