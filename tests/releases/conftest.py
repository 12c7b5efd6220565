from nondetect.tests.algorithms.conftest import hill, read_raster  # noqa: F401
