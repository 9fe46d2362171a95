"""The stage `stress`: the tension within cells."""
