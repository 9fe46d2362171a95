"""The stage `outline`, and what it is given."""
