"""Where tasks run: threads, Dask workers and blocks of frames. There is no science here."""
