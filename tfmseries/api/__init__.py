"""The public functions. One that has the name of a command does what that command does."""
