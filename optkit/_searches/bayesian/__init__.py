"""Bayesian optimization with a Gaussian process, for the first evaluations of a run."""
