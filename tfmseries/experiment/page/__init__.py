"""The page that puts conditions side by side."""
