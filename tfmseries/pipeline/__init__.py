"""From inputs to a finished store: stages, Dask, resume and batches."""
