"""The prior stage, for methods that learn from the whole movie."""
