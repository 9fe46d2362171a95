"""From images of a calcium indicator to its transients, and the beats that follow them."""
