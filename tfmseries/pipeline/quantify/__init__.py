"""The stage `quantify`: the forces of each region."""
