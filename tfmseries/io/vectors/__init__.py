"""Displacements that other tools tracked. A new format is one file here and a row in `formats`."""
