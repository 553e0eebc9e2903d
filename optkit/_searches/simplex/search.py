"""One simplex search, with the steps of GSL 1.12.

A step tries c + t·(c − w), where w is the worst vertex and c the centroid of the others. δ is the
edge of the first simplex along each variable. *Reshaping* replaces the simplex by one of that first
shape and the present size.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import Context, Sequential
from optkit._searches.estimate import estimate, without_differences
from optkit._searches.stops import Stop
from optkit._space.domain import FAR

#: The values of t.
REFLECTION, EXPANSION, CONTRACTION = 1.0, 2.0, -0.5
#: The size takes as long to compute as several steps, so it is checked only this often.
CHECK_INTERVAL = 20
#: However small δ is, the simplex may shrink to this share of it.
MIN_SHRINKAGE = 1e-6
#: An injected point replaces a vertex only if that changes the volume by less than this factor,
#: and lies within so many edges of the best vertex. Otherwise the simplex would degenerate.
MAX_VOLUME_CHANGE = 10
#: Edges count as dependent from this ratio of their singular values.
DEPENDENCE = 1e-12
#: A simplex that moves to an injected point is at least this share of the distance wide, since
#: that distance is the scale on which the function was last seen to fall.
MOVED_SIZE = 0.25
#: The edges of a restored simplex, in standard deviations of the best stored points. A
#: simplex shrinks more readily than it grows, so it begins large.
RESTORED_EDGE = 5.0


@dataclass(frozen=True)
class SimplexSettings:
    """The paper's parameters. Their defaults are in the public class."""

    reshape_every: float  #: Steps; inf never reshapes.
    max_steps: int  #: Per variable.
    min_size: float
    min_difference: float  #: Between the best and the worst value, relative to their size.


class Simplex(Sequential):
    """Moves the worst of D + 1 vertices along its line through the centroid of the others.

    The vertices ignore the bounds, and are evaluated through the bound transform, so that no bound
    flattens the simplex.
    With no `start` it takes the best point adopted before the first `ask`, or else a random one.
    """

    name = "nelder-mead"

    def __init__(
        self, context: Context, settings: SimplexSettings, start: Array | None, step: Array
    ) -> None:
        super().__init__(context)
        dim = self.domain.dim
        self.settings = settings
        self.first_step = np.maximum(step, self.domain.grid)  # δ
        self.min_size = min(settings.min_size, MIN_SHRINKAGE * float(step.max()))
        self.transform = self.domain.bound_transform() if self.domain.bounded else None
        self.steps = 0
        self.vertices = np.tile(self.domain.centre if start is None else start, (dim + 1, 1))
        self.values = [math.inf] * (dim + 1)  #: In rising order.
        self.rows = list(range(dim + 1))  #: The vertex that each of `values` belongs to.
        self._has_start = start is not None
        # A product with these is quicker than NumPy's sums.
        self._averaging, self._summing = np.full(dim + 1, 1 / (dim + 1)), np.ones(dim)
        self._ball_centre, self._ball_radius = [0.0] * dim, -1.0
        self._is_at_bound = False  #: Whether the last point was. Then the next is likely to be.
        self._was_transformed = False
        self._next_check = 0
        self._reflected = self.vertices[:1], math.inf
        self._trial: Array | None = None  #: The vertices to evaluate; None between two steps.
        self._then: Callable[[list[float]], None] | None = None  #: What their values decide.

    @property
    def points(self) -> Array:
        """The vertices inside the bounds, from the best to the worst."""
        vertices = self.vertices[self.rows]
        return self.transform(vertices) if self.transform else vertices

    @property
    def location(self) -> Array:
        return self.points[0]

    @property
    def best_value(self) -> float:
        return self.values[0]

    @property
    def spread(self) -> float:
        return self.domain.spread(np.ptp(self.vertices, axis=0)) if self.steps else math.inf

    def size(self, unit: Array | None = None) -> float:
        """The mean distance of the vertices from their centroid."""
        offsets = self.vertices - self._averaging.dot(self.vertices)
        if unit is not None:
            offsets /= unit
        return float(self._averaging.dot(np.sqrt((offsets * offsets).dot(self._summing))))

    def restore(self, points: Array, values: Array) -> None:
        """Begin at the best point, with edges along the principal axes of the best ones."""
        points, values = without_differences(self.domain, points, values)
        best = [values.argmin()]
        samples = self.transform.invert(points, self.domain.centre) if self.transform else points
        found = estimate(self.domain, samples, values, full=True, noisy=self.context.noisy)
        if found is None or found.stds is None:
            self.adopt(points[best], values[best])
            return
        edges = np.diag(RESTORED_EDGE * found.stds)
        if found.correlation is not None:
            variances, axes = np.linalg.eigh(found.correlation)
            edges = (axes * np.sqrt(np.maximum(variances, 0))).T @ edges
        self.vertices[:], self.values[0] = samples[best], values[best].item()
        self._trial, self._then = samples[best] + edges, self._after_renewal

    def propose(self) -> Array:
        if self._then is None:
            return self._begin()
        if self.injected and self._trial is None:
            self._insert_injected()
        if (trial := self._trial) is None:
            trial = self._move(REFLECTION, self._after_reflection)
        if self.transform and (
            self._is_at_bound or len(trial) > 1 or not self._is_clear_of_bounds(trial)
        ):
            points = self.transform(trial)
            self._was_transformed, self._is_at_bound = True, points is not trial
            return points
        return trial

    def update(self, points: Array, values: Array) -> None:
        assert self._then is not None
        self._then(values.tolist())

    def _is_clear_of_bounds(self, trial: Array) -> bool:
        """Whether the transform leaves one point as it is.

        Most points lie in the ball around an earlier one that is known to be clear, which is
        quicker to test.
        """
        (point,) = trial.tolist()
        if math.dist(point, self._ball_centre) > self._ball_radius:
            assert self.transform is not None
            low, high = self.transform.inner
            distances = np.minimum(trial[0] - low, high - trial[0])
            self._ball_centre, self._ball_radius = point, distances.item(distances.argmin())
        return self._ball_radius >= 0

    def _leave_mirror_image(self) -> None:
        """Replace a simplex beyond a bound by its mirror image inside, which is faster to use."""
        assert self.transform is not None
        best = self.vertices[self.rows[0]]
        if (is_mirrored := self.transform.is_mirrored(best)).any():
            image = self.transform.mirror()(best) - (self.vertices - best)
            self.vertices = np.where(is_mirrored, image, self.vertices)
        self._was_transformed = False

    def _begin(self) -> Array:
        """The start, and a step from it along each axis, backwards where there is more room."""
        domain, start = self.domain, self.vertices[0]
        if not self._has_start:
            start, self.values[0] = min(self.injected, key=_value, default=(start, math.inf))
            if self.values[0] == math.inf:
                start = self.context.draw_starts(1)[0]
        above, below = domain.highest - start, start - domain.lowest
        forwards = above >= np.minimum(self.first_step, below)
        steps = np.minimum(self.first_step, np.maximum(above, below)) * np.where(forwards, 1, -1)
        points = start + np.eye(domain.dim + 1, domain.dim, -1) * steps
        self.vertices = self.transform.invert(points, start) if self.transform else points.copy()
        if self.values[0] < math.inf:
            self._trial, self._then = self.vertices[1:], self._after_renewal
            return points[1:]
        self._trial, self._then = self.vertices, self._rank
        return points

    def _move(self, length: float, then: Callable[[list[float]], None]) -> Array:
        """Try c + length·(c − worst), where c is the centroid of the other vertices."""
        worst, weights = self.rows[-1], _weights(self.domain.dim, length)
        self._trial = trial = weights[worst].dot(self.vertices)
        self._then = then
        return trial

    def _after_reflection(self, values: list[float]) -> None:
        value, ranked = values[0], self.values
        if value < ranked[0]:
            assert self._trial is not None
            self._reflected = self._trial, value
            self._move(EXPANSION, self._after_expansion)
        elif value > ranked[-2] or value == ranked[-1]:  # A tie would be reflected back and forth.
            if value <= ranked[-1] and value < math.inf:
                self.vertices[self.rows[-1]], ranked[-1] = self._trial, value
            self._move(CONTRACTION, self._after_contraction)
        else:
            self._accept(value)

    def _after_expansion(self, values: list[float]) -> None:
        value = values[0]
        if not value < self.values[0]:
            self._trial, value = self._reflected
        self._accept(value)

    def _after_contraction(self, values: list[float]) -> None:
        if values[0] <= self.values[-1] and values[0] < math.inf:
            self._accept(values[0])
        else:
            others = self.vertices[self.rows[1:]]
            self._trial, self._then = (others + self.vertices[self.rows[0]]) / 2, self._after_shrink

    def _after_shrink(self, values: list[float]) -> None:
        self._after_renewal(values)
        self._end_step()

    def _reshape(self, scale: float) -> None:
        """Try a simplex of the first one's shape, `scale` times as large, at the best vertex."""
        best = self.vertices[self.rows[0]]
        self._trial, self._then = best + np.diag(scale * self.first_step), self._after_renewal

    def _after_renewal(self, values: list[float]) -> None:
        """Replace every vertex but the best."""
        assert self._trial is not None
        self.vertices = np.concatenate([self.vertices[self.rows[:1]], self._trial])
        self._rank([self.values[0], *values])

    def _rank(self, values: list[float]) -> None:
        self.rows = sorted(range(len(values)), key=values.__getitem__)
        self.values, self._trial = sorted(values), None

    def _accept(self, value: float) -> None:
        self._replace(-1, self._trial, value)
        self._trial = None
        self._end_step()

    def _replace(self, rank: int, vertex: Array | None, value: float) -> None:
        row = self.rows.pop(rank)
        del self.values[rank]
        self.vertices[row] = vertex
        rank = bisect_left(self.values, value)
        self.rows.insert(rank, row)
        self.values.insert(rank, value)

    def _end_step(self) -> None:
        self.steps += 1
        self.context.iterations += 1
        best, worst = self.values[0], self.values[-1]
        if best == math.inf or worst - best <= self.settings.min_difference * abs(best):
            self.stop = Stop.FLAT
        elif self.steps >= self._next_check:
            self._check()

    def _check(self) -> None:
        """Check the stops that take long to compute, and reshape when that is due."""
        if self._was_transformed:
            self._leave_mirror_image()
        settings, size = self.settings, self.size()
        steps_left = settings.max_steps * self.domain.dim - self.steps
        since_reshaping = self.steps % settings.reshape_every
        pause = min(CHECK_INTERVAL, steps_left, settings.reshape_every - since_reshaping)
        self._next_check = self.steps + int(pause)
        if size < self.min_size:
            self.stop = Stop.SHRUNK
        elif size > FAR:
            self.stop = Stop.DIVERGED
        elif not steps_left:
            self.stop = Stop.OUT_OF_STEPS
        elif not since_reshaping:
            self._reshape(self.size(self.first_step))

    def _insert_injected(self) -> None:
        """Let adopted points take the places of worse vertices, where the simplex keeps its shape.

        A point far outside would make it degenerate. If that point is the best, the simplex moves.
        """
        injected, self.injected = sorted(self.injected, key=_value)[: len(self.rows)], []
        for point, value in injected:
            if not value < self.values[-1]:
                return
            best = self.vertices[self.rows[0]]
            vertex = self.transform.invert(point[None], best)[0] if self.transform else point
            edges = self.vertices[self.rows[1:]] - best
            # Putting the point in place of a vertex multiplies the volume by that vertex's share.
            shares = np.linalg.lstsq(edges.T, vertex - best, rcond=DEPENDENCE)[0]
            fits = (np.abs(shares) > 1 / MAX_VOLUME_CHANGE) & (np.array(self.values[1:]) > value)
            if fits.any() and np.abs(shares).max() < MAX_VOLUME_CHANGE:
                self._replace(1 + int(np.flatnonzero(fits)[-1]), vertex, value)
            elif value < self.values[0]:
                distance = float(np.abs((vertex - best) / self.first_step).max())
                scale = min(1.0, max(self.size(self.first_step), MOVED_SIZE * distance))
                self._replace(0, vertex, value)
                self._reshape(scale)
                return


@lru_cache(maxsize=12)
def _weights(dim: int, length: float) -> list[Array]:
    """For each choice of the worst vertex, a row of the weights that make the move."""
    pattern = np.full((1, 2 * dim + 1), (1 + length) / dim)
    pattern[0, dim] = -length
    return [pattern[:, dim - worst : 2 * dim + 1 - worst] for worst in range(dim + 1)]


def _value(pair: tuple[Array, float]) -> float:
    return pair[1]
