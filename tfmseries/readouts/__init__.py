"""Numbers that sum up traction fields: forces, energy, moments, beats and group statistics."""
