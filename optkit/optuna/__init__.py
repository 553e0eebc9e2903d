"""optkit's optimizers as an Optuna sampler."""

from optkit.optuna import _compat  # noqa: F401  It comes first, to refuse an old Optuna.
from optkit.optuna._sampler import OptkitSampler

__all__ = ["OptkitSampler"]
