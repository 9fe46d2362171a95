"""The package's version, and that of its numerics."""

VERSION = "0.3.0"

# Raised whenever default results change. A store that does not record it has numerics 1.
NUMERICS = 6
