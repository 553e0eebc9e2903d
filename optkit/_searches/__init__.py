"""The mathematics of the optimizers, on arrays that have been checked and scaled.

A search may plan by the budget, but the core enforces it. In the values that it is told, a failed
point has +inf. In whole outputs, as the history has them, it has NaN.
"""
