"""The browser app: a client of the public functions, like the command line."""
