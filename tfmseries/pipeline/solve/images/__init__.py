"""For a method that fits the images: the relaxed gel's image, and the movie's components."""
