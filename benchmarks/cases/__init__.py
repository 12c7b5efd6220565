"""The accuracy benchmark's cases, a module for each kind of data."""
