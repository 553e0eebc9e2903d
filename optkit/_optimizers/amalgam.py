"""AMaLGaM, and its incremental form."""

from dataclasses import dataclass, replace

from optkit._core.gaussian import GaussianOptimizer
from optkit._input import checks
from optkit._optimizers.dimensions import (
    MAX_DIAGONAL_EDA_DIM,
    USE_LINEAR,
    check_dimension,
    check_full_matrix,
)
from optkit._optimizers.shared import population, wants_probing
from optkit._searches.base import Context, Strategy
from optkit._searches.eda.amalgam import AmalgamSettings
from optkit._searches.eda.models import MODELS
from optkit._searches.eda.schedule import ParameterFree


@dataclass(kw_only=True, eq=False, repr=False)
class AMaLGaM(GaussianOptimizer):
    """The adapted maximum-likelihood Gaussian EDA, with restarts (Bosman et al. 2009).

    It takes the parameters of `Optimizer`, and these. The first generation is uniform in the box,
    or with `sigma0` normal around `x0`.

    Parameters
    ----------
    covariance : {"full", "bayesian", "diagonal"}, default "full"
        Which dependencies are learned: all, those that a Bayesian network picks, or none. The
        first two take up to 2,000 variables, and the diagonal model up to 100,000.
    popsize : int, optional
        The first population, of which later ones are multiples. By default 17 + 3·D^1.5,
        12 + 8·D^0.7 or 10·√D, by the model.
    selection : float, default 0.35
        τ, the share of a population that the model is fitted to.
    shifted : float, optional
        The share that is sent ahead by the anticipated mean shift, by default τ/2.
    shift_length : float, default 2
        δ, how far ahead, in steps of the mean.
    decrease : float, default 0.9
        The factor on the multiplier of the covariance after a generation with no improvement.
    increase : float, optional
        The factor on it when improvements lie far from the mean, by default 1 / `decrease`.
    sdr_threshold : float, default 1
        θ, how far that is, in standard deviations.
    patience : int, optional
        The generations with no improvement before the multiplier may fall below 1, by default
        25 + D.
    min_multiplier : float, default 1e-10
        A population stops when its multiplier has fallen to this.
    integer_handling : {"auto", "probing", "none"}, default "auto"
        "probing", which "auto" stands for, tries the integers next to the best point once the
        search no longer does. "none" only rounds.

    Examples
    --------
    >>> import optkit
    >>> opt = optkit.AMaLGaM(bounds=[(-5, 5)] * 2, max_evals=800, random_state=0)
    >>> opt.fit(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2).x_.round(3)
    array([ 1., -2.])
    """

    covariance: str = "full"
    popsize: int | None = None
    selection: float = 0.35
    shifted: float | None = None
    shift_length: float = 2.0
    decrease: float = 0.9
    increase: float | None = None
    sdr_threshold: float = 1.0
    patience: int | None = None
    min_multiplier: float = 1e-10
    integer_handling: str = "auto"

    def _build(self, context: Context) -> Strategy:
        dim = context.domain.dim
        settings = self._settings(dim)
        check_dimension(type(self).__name__, dim, MAX_DIAGONAL_EDA_DIM, USE_LINEAR)
        if settings.model.has_matrix:
            check_full_matrix(dim)
        law = settings.model.incremental_size if settings.incremental else settings.model.size
        size = population(self.popsize, law.size(dim), settings.selection, dim)
        return ParameterFree(context, settings, size, wants_probing(self.integer_handling))

    def _settings(self, dim: int) -> AmalgamSettings:
        selection = checks.real("selection", self.selection, 0, 1)
        decrease = checks.real("decrease", self.decrease, 0, 1)
        shifted = selection / 2 if self.shifted is None else self.shifted
        increase = 1 / decrease if self.increase is None else self.increase
        return AmalgamSettings(
            model=MODELS[checks.choice("covariance", self.covariance, MODELS)],
            patience=checks.whole("patience", 25 + dim if self.patience is None else self.patience),
            selection=selection,
            shifted=checks.real("shifted", shifted, 0, 1, closed=True),
            shift_length=checks.real("shift_length", self.shift_length, 0),
            decrease=decrease,
            increase=checks.real("increase", increase, 1),
            sdr_threshold=checks.real("sdr_threshold", self.sdr_threshold, 0),
            min_multiplier=checks.real("min_multiplier", self.min_multiplier, 0, 1),
        )


@dataclass(kw_only=True, eq=False, repr=False)
class IAMaLGaM(AMaLGaM):
    """AMaLGaM with a memory of earlier generations, which lets its populations be smaller.

    It takes the parameters of `AMaLGaM`, and these. The default `popsize` is 10·√D, 7·√D or 4·√D,
    by the model. It takes up to 2,000 variables, or 100,000 with the diagonal model.

    Parameters
    ----------
    covariance_rate, shift_rate : float, optional
        The weights of the newest generation in the covariance and in the mean shift. By default
        they follow from the model, the population and D.

    Examples
    --------
    >>> import optkit
    >>> opt = optkit.IAMaLGaM(bounds=[(-5, 5)] * 2, max_evals=600, random_state=0)
    >>> opt.fit(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2).x_.round(3)
    array([ 1., -2.])
    """

    covariance_rate: float | None = None
    shift_rate: float | None = None

    def _settings(self, dim: int) -> AmalgamSettings:
        return replace(
            super()._settings(dim),
            incremental=True,
            covariance_rate=_rate("covariance_rate", self.covariance_rate),
            shift_rate=_rate("shift_rate", self.shift_rate),
        )


def _rate(name: str, value: float | None) -> float | None:
    if value is None:
        return None
    return checks.real(name, checks.real(name, value, 0), 0, 1, closed=True)
