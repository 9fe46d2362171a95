"""The methods with Tikhonov (L2) regularisation, on each form of the operator."""
