"""Ways to keep CMA-ES from getting stuck on the plateaus of integer variables."""

import numpy as np
from scipy.special import ndtr, ndtri

from optkit._numerics.arrays import Array
from optkit._space.domain import Domain

#: The highest default floor of `Centering`, in integer steps. A settled integer then changes in
#: about 1% of the samples.
MAX_FLOOR = 0.2
#: Probabilities stay this far from 0 and from ½, whose normal quantiles are infinite and 0.
TAIL_LIMIT = 1e-12
_NOT_ZERO = 1e-300  #: Added to a divisor that may be 0.


class Rounding:
    """No handling at all: the function sees rounded values, and the search is not told."""

    #: Whether samples are mirrored at an integer's bounds, or its end values extend to infinity.
    mirrored = True

    def __init__(self, domain: Domain) -> None:
        self.domain = domain

    def moves(self, parents: Array, mean: Array) -> Array | None:
        """How to shift the selected samples before the update, if at all."""
        return None

    def repair(self, mean: Array, stds: Array, mu_eff: float, size: int) -> None:
        """Correct the distribution in place, at the start and after each update."""


class LowerBound(Rounding):
    """A floor under each integer's standard deviation (Marty et al. 2023, eqs. 1 and 2)."""

    def __init__(self, domain: Domain, floor: float | None) -> None:
        super().__init__(domain)
        self.floor = floor

    def default_floor(self, mu_eff: float) -> float:
        return 1 / (2 * self.domain.n_integer + 1)

    def repair(self, mean: Array, stds: Array, mu_eff: float, size: int) -> None:
        floor = self.default_floor(mu_eff) if self.floor is None else self.floor
        np.maximum(stds, floor * self.domain.grid, out=stds)


class Centering(LowerBound):
    """A floor, and selected samples that changed an integer count as lying on its new value."""

    def __init__(self, domain: Domain, floor: float | None) -> None:
        super().__init__(domain, floor)
        quantile = abs(float(ndtri(2 / (2 + domain.dim + domain.n_integer))))
        self._ceiling = min(MAX_FLOOR, 1 / (3 * quantile)) if quantile else MAX_FLOOR

    def default_floor(self, mu_eff: float) -> float:
        return min(self._ceiling, mu_eff / self.domain.dim)

    def moves(self, parents: Array, mean: Array) -> Array | None:
        rounded = self.domain.round(parents)
        changed = (rounded != self.domain.round(mean)) & self.domain.integer
        if not np.count_nonzero(changed):
            return None
        offsets = rounded - parents
        moves = offsets * changed
        # Samples that kept the mean's value move the other way, so the mean is not biased.
        bias = moves.sum(axis=0)
        opposed = (offsets - moves) * (offsets * bias < 0)
        available = np.abs(opposed.sum(axis=0))
        return moves + opposed * (np.minimum(np.abs(bias), available) / (available + _NOT_ZERO))


class Margin(Rounding):
    """Each integer keeps a least probability of changing (Hamano et al. 2022)."""

    mirrored = False

    def repair(self, mean: Array, stds: Array, mu_eff: float, size: int) -> None:
        domain, integer = self.domain, self.domain.integer
        margin = 1 / (domain.dim * size)  # α
        grid, value = domain.grid[integer], domain.snap(mean)[integer]
        centre, std = mean[integer], stds[integer]
        below, above = value - grid / 2, value + grid / 2
        first = value < domain.lowest[integer] + grid / 2
        last = value > domain.highest[integer] - grid / 2

        # At an end value, the mean stays near the one threshold that it has.
        threshold, reach = np.where(first, above, below), -ndtri(margin) * std
        at_end = np.clip(centre, threshold - reach, threshold + reach)

        # Elsewhere both tails get half the margin, at the cost of whatever has more.
        tails = ndtr(np.stack([below - centre, centre - above]) / std)
        raised = np.maximum(tails, margin / 2)
        total = 1 + (raised - tails).sum(axis=0)
        raised += (1 - total) * (raised - margin / 2) / (total - 3 * margin / 2)
        z_below, z_above = -ndtri(np.clip(raised, TAIL_LIMIT, 0.5 - TAIL_LIMIT))
        short = (tails < margin / 2).any(axis=0) & ~first & ~last
        between = (below * z_above + above * z_below) / (z_below + z_above)

        mean[integer] = np.where(first | last, at_end, np.where(short, between, centre))
        stds[integer] = np.where(short, grid / (z_below + z_above), std)
