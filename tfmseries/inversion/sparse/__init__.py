"""The methods with an L1 penalty."""
