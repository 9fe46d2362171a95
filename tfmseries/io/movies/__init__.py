"""Image files. A new format is one reader here and one row in `formats.READERS`."""

from tfmseries.io.movies.formats import companion_files

__all__ = ["companion_files"]
