"""The methods with an L2 penalty, on each form of the operator."""
