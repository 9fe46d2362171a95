"""The stress stage."""
