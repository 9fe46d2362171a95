"""The standardised M: its factorisation, its bidiagonalisation and sums over its spectrum."""
