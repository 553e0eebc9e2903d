"""Searches that see the residuals behind a sum of squares."""
