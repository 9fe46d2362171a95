"""Scores and searches that choose λ."""
