"""Many recordings: the sheet, the batch, and conditions compared."""
