"""The Zarr store: its schema, reading and writing it, and claiming it for one run."""
