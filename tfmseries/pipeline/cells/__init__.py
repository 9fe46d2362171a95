"""The cells stage: where the cells are, and each one's read-outs."""
