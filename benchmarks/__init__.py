"""Measurements of Nondetect's accuracy and speed. They are no part of the plugin."""
