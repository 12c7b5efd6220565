"""From a file as a laboratory sent it to named columns, and on to samples."""
