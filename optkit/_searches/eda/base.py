"""What AMaLGaM and the Cauchy EDA share: the first generation, the bounds, and rebuilding."""

import math
from abc import abstractmethod

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Context, Gaussian, Population
from optkit._searches.estimate import estimate, without_differences
from optkit._searches.stops import Stop
from optkit._space.domain import FAR

#: The most numbers in a natural batch. Populations grow faster than D, and may exceed any budget.
MAX_BATCH_ENTRIES = 2**21
UNIFORM_STD = math.sqrt(1 / 12)  #: Of a uniform variable, in ranges.
#: The factor on the width of the best stored points, which lie closer together than the
#: generation that they were selected from.
RESTORE_WIDENING = 2.0
_ROUNDING = 1e-9  #: More than the rounding error of a share of any population.
_NOT_ZERO = 1e-300  #: The least divisor, for a variable that has no variance left.


def share_of(size: int, share: float) -> int:
    """⌊share·size⌋, which is 29 and not 28 for 0.29 of 100."""
    return int(share * size + _ROUNDING)


class EDA(Population):
    """The first generation is uniform in the box, unless it is given, or the user gave a step.

    Samples are points before the bound transform. They are kept between its mirrors, because a
    model fitted to several mirror images of one region would be far too wide.
    """

    def __init__(self, context: Context, size: int, first: Array | None = None) -> None:
        super().__init__(context, size)
        domain = self.domain
        self.transform = domain.bound_transform() if domain.bounded else None
        self.mirror = self.transform.mirror() if self.transform else None
        self.mean = domain.centre
        self.stds = np.full(domain.dim, UNIFORM_STD)  #: Of the model, along each variable.
        self._first = np.empty((0, domain.dim)) if first is None else first
        self._is_local = False
        self.is_restored = False
        #: R with R·Rᵀ the correlations of a restored first generation, if it has any.
        self.first_root: Array | None = None

    def begin_at(self, start: Array | None, step: Array | None) -> None:
        """Ask for `start` first, and draw the first generation within about `step` of it."""
        if start is not None:
            self.inject(start)
        if step is not None:
            self.mean = self.mean if start is None else self.to_samples(start[None])[0]
            self.stds, self._is_local = step, True

    def restore(self, points: Array, values: Array) -> None:
        """The first generation is the best point, and normal samples shaped like the best ones."""
        points, values = without_differences(self.domain, points, values)
        samples, noisy = self.to_samples(points), self.context.noisy
        found = estimate(self.domain, samples, values, full=self.has_matrix, noisy=noisy)
        if found is None:
            return
        self.mean, self.is_restored = found.mean, True
        if found.stds is None:
            self.stds = self.context.first_step(UNIFORM_STD)
        else:
            self.stds = RESTORE_WIDENING * found.stds
        if found.correlation is not None:
            variances, axes = np.linalg.eigh(found.correlation)
            self.first_root = axes * np.sqrt(np.maximum(variances, 0))
        best = [values.argmin()]
        self.adopt(points[best], values[best])
        if found.has_converged:
            self.stop = Stop.NO_GAIN

    @property
    def has_matrix(self) -> bool:
        """Whether the model has correlations."""
        return True

    @abstractmethod
    def sample(self, n: int) -> Array:
        """Draw from the model."""

    @abstractmethod
    def root(self) -> Array | None:
        """A with A·Aᵀ in proportion to the model's covariance; None if that is diagonal."""

    def ask(self, n: int | None) -> Batch | None:
        most = max(1, MAX_BATCH_ENTRIES // self.domain.dim)
        return super().ask(most if n is None and self.size - self._told > most else n)

    def draw(self, n: int) -> Array:
        if self.generation:
            samples = self.sample(n)
        elif self.is_restored:
            z = self.rng.standard_normal((n, self.domain.dim))
            samples = self.mean + self.stds * (
                z if self.first_root is None else z @ self.first_root.T
            )
        elif self._is_local:
            z = self.rng.normal(size=(n, self.domain.dim))
            points = self.to_points(self.mean) + self.stds * z
            return self.to_samples(self.transform(points) if self.transform else points)
        else:
            given, self._first = self._first[:n], self._first[n:]
            uniform = self.context.draw_starts(n - len(given))
            return self.to_samples(np.concatenate([given, uniform]))
        return self.mirror(samples) if self.mirror else samples

    def to_points(self, samples: Array) -> Array:
        return self.transform(samples) if self.transform else samples

    def to_samples(self, points: Array) -> Array:
        return self.transform.invert(points, self.domain.centre) if self.transform else points

    def check_width(self, widest: float, least: float) -> None:
        """Stop if the model has shrunk to `least`, or diverges. Integers need not shrink."""
        if not widest < FAR:
            self.stop = Stop.DIVERGED
            return
        if self.domain.n_integer:
            real = self.stds[~self.domain.integer]
            widest = float(real.max()) if len(real) else math.inf
        if widest < least:
            self.stop = Stop.SHRUNK

    @property
    def spread(self) -> float:
        return self.domain.spread(self.stds)

    @property
    def gaussian(self) -> Gaussian:
        mean, correlation = self.to_points(self.mean).copy(), None
        if (root := self.root() if self.generation else self.first_root) is not None:
            root = root / np.maximum(np.linalg.norm(root, axis=1, keepdims=True), _NOT_ZERO)
            correlation = root @ root.T
        return Gaussian(mean, self.stds.copy(), correlation)
