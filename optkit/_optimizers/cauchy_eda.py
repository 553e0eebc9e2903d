"""The EDA with a Cauchy distribution."""

import math
from dataclasses import dataclass
from functools import partial

from optkit._core.gaussian import GaussianOptimizer
from optkit._input import checks
from optkit._optimizers.shared import check_matrix_fits, population, wants_probing
from optkit._searches.base import Context, Strategy
from optkit._searches.eda.cauchy import (
    Cauchy,
    CauchySettings,
    default_enlargement,
    default_size,
)
from optkit._searches.wrappers.integers import probed
from optkit._searches.wrappers.restarts import Restarts


@dataclass(kw_only=True, eq=False, repr=False)
class CauchyEDA(GaussianOptimizer):
    """An estimation-of-distribution algorithm that samples with heavy tails (Pošík 2009).

    It takes the parameters of `Optimizer`, and these. The first generation is uniform in the box,
    or with `sigma0` normal around `x0`. A Cauchy distribution has no moments: `mean_`, `std_` and
    `covariance_` describe the Gaussian that is fitted to the best points and then enlarged.
    It takes up to 2,000 variables.

    Parameters
    ----------
    popsize : int, optional
        N, by default 10^1.05 · D^1.36.
    selection : float, default 0.3
        τ, the share of a generation that the model is fitted to.
    enlargement : float, optional
        k, the factor on the fitted standard deviations. By default (0.3 + 0.25 D)·√D below five
        variables, and (1.45 + 0.013 D)·√D from there on.
    min_std : float, default 1e-11
        The floor under the standard deviation along each principal axis, in ranges.
    restart_std : float, default 1e-9
        The search restarts when all of them are below this.
    integer_handling : {"auto", "probing", "none"}, default "auto"
        "probing", which "auto" stands for, tries the integers next to the best point once the
        search no longer does. "none" only rounds.

    Examples
    --------
    >>> import optkit
    >>> opt = optkit.CauchyEDA(bounds=[(-5, 5)] * 2, max_evals=1500, random_state=0)
    >>> opt.fit(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2).x_.round(3)
    array([ 1., -2.])
    """

    popsize: int | None = None
    selection: float = 0.3
    enlargement: float | None = None
    min_std: float = 1e-11
    restart_std: float = 1e-9
    integer_handling: str = "auto"

    def _build(self, context: Context) -> Strategy:
        dim = context.domain.dim
        check_matrix_fits(dim)
        settings = self._settings(dim)
        probing = wants_probing(self.integer_handling)
        first = Cauchy(context, settings)
        first.begin_at(context.take_start(), context.step)
        launch = partial(_launch, context, settings, probing)
        return Restarts(context, probed(first, probing), launch)

    def _settings(self, dim: int) -> CauchySettings:
        selection = checks.real("selection", self.selection, 0, 1)
        enlargement = default_enlargement(dim) if self.enlargement is None else self.enlargement
        return CauchySettings(
            size=population(self.popsize, default_size(dim), selection, dim),
            enlargement=checks.real("enlargement", enlargement, 0, math.inf),
            selection=selection,
            min_std=checks.real("min_std", self.min_std, 0, 1, closed=True),
            restart_std=checks.real("restart_std", self.restart_std, 0, 1, closed=True),
        )


def _launch(context: Context, settings: CauchySettings, probing: bool) -> Strategy:
    return probed(Cauchy(context, settings), probing)
