"""Image files. A new format is one reader here and one row in `movie.READERS`."""
