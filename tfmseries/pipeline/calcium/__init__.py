"""The stages `dye` and `calcium`, and the channel that they read."""
