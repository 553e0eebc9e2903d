"""The mathematics of the optimizers, on clean arrays: no validation, budget, NaN or I/O."""
