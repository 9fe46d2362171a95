"""From bead images to displacements. Everything here is in pixels."""
