"""Plots and pages. Each plot is a plain function of data, shared by all who show it."""
