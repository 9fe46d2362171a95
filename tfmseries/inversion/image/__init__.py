"""The method that fits traction to the images themselves."""
