"""Masks and noise regions."""
