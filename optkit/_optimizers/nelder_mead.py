"""Nelder-Mead with reshaping and halfruns."""

import math
from dataclasses import dataclass

import numpy as np

from optkit._core.optimizer import Optimizer
from optkit._input import checks
from optkit._numerics.arrays import Array
from optkit._optimizers.dimensions import MAX_SIMPLEX_DIM, USE_LINEAR, check_dimension
from optkit._optimizers.shared import wants_probing
from optkit._searches.base import Context, Strategy
from optkit._searches.simplex.restarts import Halfruns, HalfrunSettings, Launcher
from optkit._searches.simplex.search import Simplex, SimplexSettings
from optkit._searches.wrappers.restarts import Restarts

#: δ, in ranges. The paper states half of this, but its runtimes are those of this one.
FIRST_STEP = 0.4


@dataclass(kw_only=True, eq=False, repr=False)
class NelderMead(Optimizer):
    """The downhill simplex method, with reshaping and halfruns (Doerr et al. 2009).

    It takes the parameters of `Optimizer`, and these. Without `x0` it starts anywhere in the box.
    `sigma0` is the edge δ of each first simplex, by default two fifths of each range.
    It takes up to 5,000 variables.

    Parameters
    ----------
    reshaping : bool, default True
        Whether the simplex is rebuilt now and then, which keeps it from going flat.
    reshape_every : int, default 1000
        The steps between two reshapings.
    halfruns : bool, default True
        Whether restarts pause early, and only some of them are completed.
    halfrun_steps : int, default 30
        The steps of a halfrun, per variable.
    halfrun_ratio : float, default 2
        A halfrun is completed whenever this many are waiting for each completed one.
    greed : float, default 0.5
        The chance that the best halfrun is chosen for that, rather than a random one.
    max_completed : int, default 100
        After this many completed runs, the waiting ones are dropped and the count begins again.
    max_steps : int, default 2000
        A search ends after this many steps per variable.
    min_size : float, default 1e-12
        It also ends when its vertices are on average this close to their centroid, in ranges.
    min_difference : float, default 1e-14
        It also ends when their values differ by only this share of their size.
    integer_handling : {"auto", "probing", "none"}, default "auto"
        "probing", which "auto" stands for, tries the integers next to the best point once the
        search no longer does. "none" only rounds.

    Examples
    --------
    >>> import optkit
    >>> opt = optkit.NelderMead(x0=[0, 0], max_evals=200, random_state=0)
    >>> opt.fit(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2).x_.round(3)
    array([ 1., -2.])
    """

    reshaping: bool = True
    reshape_every: int = 1000
    halfruns: bool = True
    halfrun_steps: int = 30
    halfrun_ratio: float = 2.0
    greed: float = 0.5
    max_completed: int = 100
    max_steps: int = 2000
    min_size: float = 1e-12
    min_difference: float = 1e-14
    integer_handling: str = "auto"

    @property
    def simplex_(self) -> Array:
        """The vertices of the current search as rows, best first. Integers are not rounded."""
        run = self._fitted_run()
        if run.record.front:
            raise AttributeError("with several objectives there is no single simplex")
        if (search := run.leaf) is None:  # Every variable is pinned.
            return run.space.locate(np.empty((1, 0)))
        if not isinstance(search, Simplex):
            raise AttributeError("NelderMead has no single simplex in a space with categories")
        return run.space.locate(search.points)

    def _build(self, context: Context) -> Strategy:
        check_dimension("NelderMead", context.domain.dim, MAX_SIMPLEX_DIM, USE_LINEAR)
        search, selection = self._simplex_settings(), self._halfrun_settings()
        probing = wants_probing(self.integer_handling)
        launch = Launcher(context, search, context.first_step(FIRST_STEP), probing)
        if checks.flag("halfruns", self.halfruns):
            return Halfruns(context, launch, selection)
        return Restarts(context, launch(), launch)

    def _simplex_settings(self) -> SimplexSettings:
        every = checks.whole("reshape_every", self.reshape_every)
        return SimplexSettings(
            reshape_every=every if checks.flag("reshaping", self.reshaping) else math.inf,
            max_steps=checks.whole("max_steps", self.max_steps),
            min_size=checks.real("min_size", self.min_size, 0, 1, closed=True),
            min_difference=checks.real("min_difference", self.min_difference, 0, 1, closed=True),
        )

    def _halfrun_settings(self) -> HalfrunSettings:
        return HalfrunSettings(
            steps=checks.whole("halfrun_steps", self.halfrun_steps),
            ratio=checks.real("halfrun_ratio", self.halfrun_ratio, 0),
            greed=checks.real("greed", self.greed, 0, 1, closed=True),
            max_completed=checks.whole("max_completed", self.max_completed),
        )
