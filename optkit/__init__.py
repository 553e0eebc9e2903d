"""Minimize functions without gradients."""
