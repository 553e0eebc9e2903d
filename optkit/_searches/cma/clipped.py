"""CMA-ES that keeps real variables inside their bounds by clipping and a penalty."""

from dataclasses import replace

import numpy as np

from optkit._numerics.arrays import Array, Tiles, any_true
from optkit._numerics.bound_transform import BoundTransform
from optkit._searches.base import Context, Gaussian
from optkit._searches.cma.search import CMA, Variant

# Penalties, as shares of the population that a sample falls back by in rank. With the first, a
# third of a range outside puts it last. The second is weak, so that the mean can stay outside.
PER_SQUARED_RANGE = 10.0
PER_SQUARED_STD = 0.03
#: So many standard deviations beyond a bound are free of the second penalty.
FREE_STDS = 2.0
#: Ranges beyond a bound from which a sample may be drawn again. Nearer ones find active bounds.
FAR_OUT = 0.02


class ClippedCMA(CMA):
    """A sample outside the box is evaluated on its surface, and falls back in rank.

    A bound transform mirrors the function, which hides its global trend from a wide search. Here
    one penalty, in ranges, keeps a wide search inside the box, and fades as the search narrows.
    Another, in standard deviations, lets the mean rest just far enough outside that most samples
    lie exactly on an active bound, while some still try to leave it. Both act on ranks, so the
    search stays invariant under monotone changes of the function. Integers keep their mirror.
    """

    def __init__(
        self, context: Context, variant: Variant, start: Array, stds: Array, size: int
    ) -> None:
        super().__init__(context, variant, start, stds, size)
        domain = self.domain
        self.lower = np.where(domain.integer, -np.inf, domain.lower)
        self.upper = np.where(domain.integer, np.inf, domain.upper)
        self._sides = Tiles(self.lower, self.upper)
        self._any_outside = False  #: Whether a sample of this generation has left the box.
        self._corners = {domain.snap(start).tobytes()}  #: Those that have been evaluated.

    def to_points(self, samples: Array) -> Array:
        points = super().to_points(samples)
        lower, upper = self._sides[len(points)]
        if not (any_true(points < lower) or any_true(points > upper)):
            return points
        clipped = self._clip(points)
        outside = clipped != points
        for _ in range(self.variant.redraws):
            # Clipping distorts the function. But if all samples are far out, so is the mean.
            rows = np.flatnonzero(np.abs(points - clipped).max(axis=1) > FAR_OUT)
            if not 0 < len(rows) < len(samples):
                break
            samples[rows] = self.rng.standard_normal((len(rows), self.domain.dim))
            points[rows] = super().to_points(samples[rows])
            clipped = self._clip(points)
            outside = clipped != points
        if any_true(outside):
            self._any_outside = True
            # All that lies beyond a corner is clipped to one point, so repeats are mirrored.
            for row in (outside | self.domain.integer).all(axis=1).nonzero()[0]:
                if (corner := self.domain.snap(clipped[row]).tobytes()) in self._corners:
                    clipped[row] = self._clip(2 * clipped[row] - points[row])
                self._corners.add(corner)
        return clipped

    def to_samples(self, points: Array) -> Array:
        # Where the mean is outside, a point on that bound has not moved from it.
        return super().to_samples(np.where(points == self._clip(self.mean), self.mean, points))

    def update(self, samples: Array, values: Array, n_injected: int) -> None:
        if self._any_outside:
            self._any_outside = False
            order = values.argsort(kind="stable")
            ranks = order.argsort() / len(values) + self._penalties(samples)
            values = values[order[ranks.argsort().argsort()]]
        super().update(samples, values, n_injected)

    def _penalties(self, samples: Array) -> Array:
        points = self.mean + self.stds * self._steps(samples)
        beyond = np.abs(points - self._clip(points))
        too_far = np.maximum(beyond / self.stds - FREE_STDS, 0)
        per_range = 0 if self.variant.redraws else PER_SQUARED_RANGE  # Redraws do its job.
        return (per_range * beyond**2 + PER_SQUARED_STD * too_far**2).sum(axis=1)

    def _clip(self, points: Array) -> Array:
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def _bound_transform(self) -> BoundTransform | None:
        """A plain mirror, for the integers alone."""
        domain = self.domain
        if not (domain.n_integer and self.variant.integers.mirrored):
            return None
        lower = np.where(domain.integer, domain.lower, -np.inf)
        upper = np.where(domain.integer, domain.upper, np.inf)
        return BoundTransform(lower, upper, margin=np.zeros(domain.dim))

    @property
    def gaussian(self) -> Gaussian:
        gaussian = super().gaussian
        return replace(gaussian, mean=self._clip(gaussian.mean))
