"""Files: one reader per format, masks, the store and exports."""
