"""How noisy displacements are, and where that can be measured."""
