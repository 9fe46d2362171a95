"""The shape of a cell: its outline in a picture, and the sizes of that outline."""
