"""The interactive page, built from the same plots as the report."""
