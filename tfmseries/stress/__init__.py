"""The stress within cells, from the traction that they exert."""
