"""Checkpoints: their format, the file that holds one, and its replay."""
