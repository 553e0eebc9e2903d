"""Checkpoints: their format, and the file that holds one."""
