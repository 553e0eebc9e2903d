"""Estimation-of-distribution algorithms: fit a model to the best points, and sample it."""
