"""What differs between the supported versions of Optuna."""

from collections.abc import Mapping

import optuna

from optkit._input.versions import require_version

# The floor in pyproject.toml. A test keeps the two equal.
OLDEST = "3.6"

require_version("optuna", optuna.__version__, OLDEST, needed_by="optkit.optuna")

_HAS_CONSTRAINTS = hasattr(optuna.trial.FrozenTrial, "constraints")


def constraints_of(trial: optuna.trial.FrozenTrial) -> Mapping[str, float]:
    """Return a trial's constraints. Before Optuna 5, only a `constraints_func` stores any."""
    if _HAS_CONSTRAINTS:
        return trial.constraints
    return {str(i): value for i, value in enumerate(trial.system_attrs.get("constraints") or ())}


def keeps_order(storage: optuna.storages.BaseStorage) -> bool:
    """Return whether a storage lists a trial's parameters in the order in which they were set.

    The gRPC proxy, new in Optuna 4.2, lists them in an order that differs between processes.
    """
    return type(storage).__name__ != "GrpcStorageProxy"
