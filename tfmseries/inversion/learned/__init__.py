"""The method whose prior is learned from the movie."""
