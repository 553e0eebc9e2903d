"""The mathematics of the optimizers, on arrays that have been checked and scaled.

A search may plan by the budget, but the core enforces it. A failed point has the value +inf; only
the constraint handler sees NaN.
"""
