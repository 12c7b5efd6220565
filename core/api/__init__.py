"""The Python API. `nondetect.core.__all__` lists what is public."""
