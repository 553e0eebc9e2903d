"""optkit's optimizers as an Optuna sampler."""

from optkit.optuna._sampler import OptkitSampler

__all__ = ["OptkitSampler"]
