"""Cells, found from their forces alone."""
