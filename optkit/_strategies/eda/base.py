"""What AMaLGaM and the Cauchy EDA share: the first generation, and the bounds."""

import math
from abc import abstractmethod

import numpy as np

from optkit._numerics.arrays import Array
from optkit._space.domain import FAR
from optkit._strategies.base import Batch, Context, Gaussian, Population
from optkit._strategies.stops import Stop

#: The most numbers in a natural batch. Populations grow faster than D, and may exceed any budget.
MAX_BATCH_ENTRIES = 2**21


def share_of(size: int, share: float) -> int:
    """⌊share·size⌋, which is 29 and not 28 for 0.29 of 100."""
    return int(share * size + 1e-9)


class EDA(Population):
    """The first generation is uniform in the box, unless it is given, or the user gave a step.

    The samples are points before folding. They are kept between the fold's mirrors, because a
    model fitted to several mirror images of one region would be far too wide.
    """

    def __init__(self, context: Context, size: int, first: Array | None = None) -> None:
        super().__init__(context, size)
        domain = self.domain
        self.fold = domain.bound_transform() if domain.bounded else None
        self.mirror = self.fold.mirror() if self.fold else None
        self.mean = domain.centre
        self.stds = np.full(domain.dim, math.sqrt(1 / 12))  #: Of the model, along each variable.
        self._first = np.empty((0, domain.dim)) if first is None else first
        self._is_local = False

    def begin_at(self, start: Array | None, step: Array | None) -> None:
        """Ask for `start` first, and draw the first generation within about `step` of it."""
        if start is not None:
            self.inject(start)
        if step is not None:
            self.mean = self.mean if start is None else self.to_samples(start[None])[0]
            self.stds, self._is_local = step, True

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
        elif self._is_local:
            points = self.to_points(self.mean) + self.stds * self.rng.normal(
                size=(n, len(self.mean))
            )
            return self.to_samples(self.fold(points) if self.fold else points)
        else:
            given, self._first = self._first[:n], self._first[n:]
            uniform = self.context.draw_starts(n - len(given))
            return self.to_samples(np.concatenate([given, uniform]))
        return self.mirror(samples) if self.mirror else samples

    def to_points(self, samples: Array) -> Array:
        return self.fold(samples) if self.fold else samples

    def to_samples(self, points: Array) -> Array:
        return self.fold.invert(points, self.domain.centre) if self.fold else points

    def check_width(self, widest: float, least: float) -> None:
        """Stop if the model has shrunk to `least`, or runs away. Integers need not shrink."""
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
        if self.generation and (root := self.root()) is not None:
            root = root / np.maximum(np.linalg.norm(root, axis=1, keepdims=True), 1e-300)
            correlation = root @ root.T
        return Gaussian(mean, self.stds.copy(), correlation)
