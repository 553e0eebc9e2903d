"""One population of AMaLGaM or iAMaLGaM (Bosman, Grahl and Thierens 2009).

Samples are normal, with the covariance L·Lᵀ of the selected points times a multiplier. NIS is the
no-improvement stretch, SDR the standard-deviation ratio, and AMS the anticipated mean shift.
Line numbers refer to the paper's pseudo-code.
"""

import math
from dataclasses import dataclass

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import Context
from optkit._searches.eda.base import EDA, share_of
from optkit._searches.eda.models import CovarianceModel, Diagonal
from optkit._searches.stops import Stop
from optkit._space.domain import TINY, same

#: The width is checked once in so many generations, since it changes slowly.
WIDTH_CHECK_INTERVAL = 5


@dataclass(frozen=True)
class AmalgamSettings:
    """The paper's parameters. Their defaults are in the public class."""

    model: CovarianceModel
    patience: int  # NIS^MAX
    selection: float  # τ
    shifted: float  # α^AMS·(n − 1)/n
    shift_length: float  # δ^AMS
    decrease: float  # η^DEC
    increase: float  # η^INC
    sdr_threshold: float  # θ^SDR
    min_multiplier: float
    incremental: bool = False
    covariance_rate: float | None = None  #: η^Σ; None takes it from the model's law.
    shift_rate: float | None = None  #: η^Shift, likewise.


class Amalgam(EDA):
    """Fits a Gaussian to the best points, widens it on slopes, and shifts some samples downhill."""

    name = "amalgam"

    def __init__(
        self, context: Context, settings: AmalgamSettings, size: int, first: Array | None = None
    ) -> None:
        super().__init__(context, size, first)
        dim, model = self.domain.dim, settings.model
        self.settings = settings
        self.n_selected = share_of(size, settings.selection)
        self.n_shifted = min(share_of(size, settings.shifted), size - 1)  # n^AMS
        self.covariance_rate = self.shift_rate = 1.0
        if settings.incremental:  # line 1
            by_law = model.covariance_rate.rate(self.n_selected, dim)
            self.covariance_rate = settings.covariance_rate or by_law
            self.shift_rate = settings.shift_rate or model.shift_rate.rate(self.n_selected, dim)
        self.multiplier = 1.0
        self.stretch = 0  # NIS
        self.elite, self.elite_value = self.mean, math.inf
        self.covariance = self.stds**2  #: Without the multiplier. A vector if it is diagonal.
        self.factor = Diagonal(self.covariance, self.n_selected)  # L/√multiplier
        self.shift = np.zeros(dim)
        self._averaging = np.full(self.n_selected, 1 / self.n_selected)

    @property
    def has_matrix(self) -> bool:
        return self.settings.model.has_matrix

    def sample(self, n: int) -> Array:
        samples = self.factor.colour(self.rng.standard_normal((n, self.domain.dim)))  # line 10
        samples *= math.sqrt(self.multiplier)
        samples += self.mean
        # However a generation is split into batches, `n_shifted` of it are shifted (line 11).
        before, after = (k * self.n_shifted // self.size for k in (self._asked, self._asked + n))
        samples[n - (after - before) :] += (
            self.settings.shift_length * self.multiplier
        ) * self.shift
        return samples

    def update(self, samples: Array, values: Array, n_injected: int) -> None:
        order = values.argsort(kind="stable")
        ranked, selected = values.take(order), samples.take(order[: self.n_selected], 0)
        n_better = int(ranked.searchsorted(self.elite_value))
        if self.generation == 1:
            self.size -= 1  # From now on the elite is one member of the population.
        else:
            self._adapt_multiplier(samples.take(order[:n_better], 0))
            if n_better < self.n_selected:
                selected[-1] = self.elite
        if n_better:
            self.elite, self.elite_value = samples[order[0]].copy(), float(ranked[0])
        self._estimate(selected)

        if self.multiplier <= self.settings.min_multiplier:  # line 27
            self.stop = Stop.SHRUNK
        elif same(float(ranked[0]), float(ranked[-1])):
            self.stop = Stop.FLAT
        elif self.generation % WIDTH_CHECK_INTERVAL == 0:
            self.check_width(float(self.stds.max()), TINY)

    def _adapt_multiplier(self, improvements: Array) -> None:
        """Lines 13 to 24: grow while improvements lie far out, and shrink while there are none."""
        settings = self.settings
        if len(improvements):
            step = improvements.sum(axis=0) / len(improvements) - self.mean
            ratio = np.abs(self.factor.whiten(step)).max() / math.sqrt(self.multiplier)  # SDR
            self.stretch = 0
            self.multiplier = max(self.multiplier, 1.0)
            if ratio > settings.sdr_threshold:
                self.multiplier *= settings.increase
            return
        if self.multiplier <= 1:
            self.stretch += 1
        if self.stretch >= settings.patience:
            self.multiplier *= settings.decrease
        else:
            self.multiplier = max(self.multiplier * settings.decrease, 1.0)

    def _estimate(self, selected: Array) -> None:
        """Lines 5 to 8."""
        model, mean = self.settings.model, self._averaging.dot(selected)
        selected -= mean
        if model.has_matrix:
            covariance = selected.T.dot(selected) / self.n_selected
        else:
            covariance = self._averaging.dot(selected * selected)
        if self.generation > 1:
            rate = self.shift_rate if self.generation > 2 else 1.0
            self.shift = _blend(self.shift, mean - self.mean, rate)
            covariance = _blend(self.covariance, covariance, self.covariance_rate)
        elif self.settings.incremental and self.first_root is not None:
            root = self.stds[:, None] * self.first_root  # One small generation cannot replace it.
            covariance = _blend(root @ root.T, covariance, self.covariance_rate)
        elif self.settings.incremental and model.has_matrix:
            covariance = np.diag(covariance.diagonal())
        self.mean, self.covariance = mean, covariance
        self.factor = model.factorize(covariance, self.n_selected)
        self.stds = math.sqrt(self.multiplier) * self.factor.stds

    def root(self) -> Array | None:
        return self.factor.matrix


def _blend(old: Array, new: Array, rate: float) -> Array:
    return new if rate == 1 else (1 - rate) * old + rate * new
