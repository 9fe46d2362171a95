"""Every option, in one small record per group. Nothing here imports NumPy."""
