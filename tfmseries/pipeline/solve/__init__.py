"""The stage `solve`: the traction of each frame."""
