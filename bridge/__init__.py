"""Between QGIS and the core: the parameters, layers and outputs that algorithms share."""
