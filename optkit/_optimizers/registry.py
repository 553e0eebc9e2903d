"""The optimizers by name. One that is listed here works in every host, and is tested in each."""

from sklearn.base import clone

from optkit._core.optimizer import Optimizer
from optkit._input import checks
from optkit._optimizers.amalgam import AMaLGaM, IAMaLGaM
from optkit._optimizers.auto import Auto
from optkit._optimizers.bayesian import Bayesian
from optkit._optimizers.cauchy_eda import CauchyEDA
from optkit._optimizers.cmaes import CMAES
from optkit._optimizers.nelder_mead import NelderMead
from optkit._optimizers.vns import VNS

OPTIMIZERS: dict[str, type[Optimizer]] = {
    "auto": Auto,
    "bayesian": Bayesian,
    "cma-es": CMAES,
    "nelder-mead": NelderMead,
    "amalgam": AMaLGaM,
    "iamalgam": IAMaLGaM,
    "cauchy-eda": CauchyEDA,
    "vns": VNS,
}


def resolve(method: str | Optimizer, parameter: str = "method") -> Optimizer:
    """A fresh optimizer for a name, or an unfitted copy of an instance."""
    if isinstance(method, Optimizer):
        return clone(method)
    if not isinstance(method, str):
        raise TypeError(
            f"{parameter} must be a name or an instance such as optkit.CMAES(), got {method!r}"
        )
    return OPTIMIZERS[checks.choice(parameter, method, OPTIMIZERS)]()
