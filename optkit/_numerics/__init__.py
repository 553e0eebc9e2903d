"""Numerical routines that know nothing of optimizers: one of each."""
