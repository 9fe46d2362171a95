"""Pictures and movies for slides and manuscripts, drawn by Matplotlib."""
