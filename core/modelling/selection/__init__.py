"""The choices that Nondetect makes from the data: transform, structure and mesh."""
