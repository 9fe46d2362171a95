"""The figure of a comparison, for a journal."""
