"""The inverse problem of one recording, as the stages that solve it share it."""
