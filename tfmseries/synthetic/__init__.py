"""Scenes whose true traction is known. Their displacements are analytic, never computed by M."""
