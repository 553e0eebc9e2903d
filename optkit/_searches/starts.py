"""The box that searches start in, which restarts widen where the first one may be too small."""

import numpy as np

from optkit._numerics.arrays import Array
from optkit._space.domain import Domain

#: The factor on the width from one restart on a plateau to the next.
GROWTH = 4.0
#: Widening can step over a small region of other values, so it begins again after each of these
#: numbers of restarts. Every length gets the same share, and 4^48, about 1e29, is below `FAR`.
SWEEPS = (3, 6, 3, 12, 3, 6, 3, 24, 3, 6, 3, 12, 3, 6, 3, 48)
#: A side so many times wider than the narrow box stands for no bound, as 1e30 does elsewhere.
NO_BOUND = 1e12
#: A side longer than this, in ranges, leaves room to widen. One of 1 is the unit cube's own.
ROOMY_SIDE = 1.5
#: The powers of the wide box's sides that restarts take in turn: all, the unit cube, and halfway.
TURNS = (1.0, 0.0, 0.5)


class StartBox:
    """At first the unit cube around the domain's centre.

    While all values are equal or failed, each restart widens it as far as the bounds allow.
    After that, if the unit cube is only a part of `Domain.wide_box`, restarts take turns in that
    whole box, in the narrow one, and in one halfway between them on a logarithmic scale.
    """

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self.centre, self.widths = domain.centre, np.ones(domain.dim)
        self.is_flat = False  #: Whether no two values have differed. The run keeps it up to date.
        self._has_room = bool((domain.upper - domain.lower > ROOMY_SIDE).any())
        self._narrow = 1.0  #: The width at which values first differed.
        self._level = self._sweep = self._turn = 0

    @property
    def is_widening(self) -> bool:
        """Whether restarts are looking for the edge of a plateau. They should then stay cheap."""
        return self.is_flat and self._has_room

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        """`n` uniform points, within the known constraints."""
        points = self.centre + (rng.random((n, len(self.widths))) - 0.5) * self.widths
        return gather(points, rng) if (gather := self._domain.gather) else points

    def advance(self) -> None:
        """Change to the box of the next restart."""
        domain = self._domain
        if self.is_widening:
            self._level += 1
            if self._level > SWEEPS[self._sweep % len(SWEEPS)]:
                self._level, self._sweep = 0, self._sweep + 1
            self._narrow = GROWTH**self._level
            self._resize(self._narrow)
        elif domain.wide_box:
            low, high = domain.wide_box
            sides = 2 * np.array([high - domain.centre, domain.centre - low])
            wide = np.where(sides > NO_BOUND * self._narrow, 1, sides).max(axis=0)
            self._resize(np.maximum(wide ** TURNS[self._turn % len(TURNS)], self._narrow))
            self._turn += 1

    def _resize(self, widths: Array | float) -> None:
        domain = self._domain
        low = np.maximum(domain.centre - widths / 2, domain.lower)
        high = np.minimum(domain.centre + widths / 2, domain.upper)
        self.centre, self.widths = low / 2 + high / 2, high - low


def latin_hypercube(
    domain: Domain, rng: np.random.Generator, n: int, box: tuple[Array, Array] | None = None
) -> Array:
    """`n` points of the unit cube, spread evenly along each axis and over the categories.

    `box` is the middle and the widths of another box to fill.
    """
    strata = rng.permuted(np.tile(np.arange(n)[:, None], domain.dim), axis=0)
    points = domain.centre + (strata + rng.random(strata.shape)) / n - 0.5
    if box:
        points = box[0] + (points - domain.centre) * box[1]
    for axis in np.flatnonzero(domain.categorical):
        indices = np.resize(rng.permutation(int(domain.n_values[axis])), n)
        points[:, axis] = domain.lowest[axis] + rng.permutation(indices) * domain.grid[axis]
    return domain.snap(domain.gather(points, rng) if domain.gather else points)
