"""The stage `measure`: vectors are read, or a movie is tracked."""
