"""What the commands other than `run`, `batch` and the views do."""
