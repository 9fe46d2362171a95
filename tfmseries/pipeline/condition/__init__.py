"""The stage `condition`: outliers, changes of the optics, and the noise."""
