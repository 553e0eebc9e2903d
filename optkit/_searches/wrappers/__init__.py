"""Strategies that add restarts, constraints, noise, integers or categories to others."""
