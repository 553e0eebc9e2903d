"""Minimize functions of real, integer and categorical variables, without gradients."""

import importlib as _importlib
import typing as _typing
from types import ModuleType as _ModuleType

from optkit._checkpoint.reading import read_checkpoint
from optkit._core.optimizer import Optimizer
from optkit._least_squares import least_squares
from optkit._minimize import maximize, minimize
from optkit._optimizers.amalgam import AMaLGaM, IAMaLGaM
from optkit._optimizers.auto import Auto
from optkit._optimizers.bayesian import Bayesian
from optkit._optimizers.cauchy_eda import CauchyEDA
from optkit._optimizers.cmaes import CMAES
from optkit._optimizers.nelder_mead import NelderMead
from optkit._optimizers.vns import VNS
from optkit._program.program import Program
from optkit._space.variables import Categorical, Integer, Real
from optkit._version import __version__

__all__ = [
    "CMAES",
    "VNS",
    "AMaLGaM",
    "Auto",
    "Bayesian",
    "Categorical",
    "CauchyEDA",
    "IAMaLGaM",
    "Integer",
    "NelderMead",
    "Optimizer",
    "Program",
    "Real",
    "__version__",
    "least_squares",
    "maximize",
    "minimize",
    "read_checkpoint",
]


if _typing.TYPE_CHECKING:
    from optkit import benchmark as benchmark
    from optkit import optuna as optuna
    from optkit import plot as plot
    from optkit import sklearn as sklearn
else:

    def __getattr__(name: str) -> _ModuleType:
        """Load the subpackages on first use, since each brings a heavy library with it."""
        if name in ("benchmark", "optuna", "plot", "sklearn"):
            return _importlib.import_module(f"optkit.{name}")
        raise AttributeError(f"module 'optkit' has no attribute {name!r}")
