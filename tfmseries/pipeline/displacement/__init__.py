"""The displacement stage: vectors are read, or a movie is tracked."""
