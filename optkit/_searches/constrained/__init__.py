"""Constraints for searches that see one number per point.

A point's *outputs* are the function's value, then those of the constraints, which are feasible
at ≤ 0. A *table* has a row of outputs for each point. What is not known is NaN.

A constraint is *unrelaxable* if the function has no value where it is violated.
"""
