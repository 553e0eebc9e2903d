"""Moves a row to a nearby one that meets the known constraints."""

from collections.abc import Iterator

import numpy as np

from optkit._numerics import qp
from optkit._numerics.arrays import Array, Mask
from optkit._space.known.linear import Elimination, nearest_on_steps
from optkit._space.known.region import Region

#: Newton's method halves the distance to a far quadratic constraint, and then converges quickly.
MAX_NEWTON_STEPS = 40
#: A projection ends this share of the tolerance inside an inequality: about ten rounding errors.
#: The inequality then holds in whichever order the user's function adds its terms.
INSET = 0.02
#: A value within this share of its last move from a bound has missed it only by rounding.
AT_BOUND = 1e-12
#: The shares of the way to an allowed row at which the last resort looks for another.
SHARES = 2.0 ** np.arange(-16, 1)
#: The most repairs that are remembered, which keeps memory flat.
MAX_REMEMBERED = 1000


class Repair:
    """Projects a row onto the region, and then puts its discrete variables on their values."""

    def __init__(self, region: Region, elimination: Elimination) -> None:
        self._region, self._variables, self._elimination = region, region.variables, elimination
        self._is_discrete = self._variables.is_free & ~self._variables.is_continuous
        self._is_discrete[elimination.dependent] = False
        self.anchors = np.empty((0, region.space.dim))  #: Rows that are known to be allowed.
        self._mended: dict[bytes, Array] = {}

    def __call__(self, X: Array) -> Array:
        """Allowed rows, in which the dependent variables have their values. It needs anchors."""
        X = self.place(self._variables.values(X), X)
        for row in np.flatnonzero(~self._region.holds(X, strictly=True)):
            X[row] = self.mend(X[row])
        return X

    def mend(self, x: Array) -> Array:
        """An allowed row for one that is not. On a grid, searches ask for the same ones often."""
        if (key := x.tobytes()) not in self._mended:
            if len(self._mended) >= MAX_REMEMBERED:
                self._mended.clear()
            found = self.nearby(x)
            self._mended[key] = self._towards_anchor(x) if found is None else found
        return self._mended[key].copy()

    def place(self, V: Array, like: Array) -> Array:
        """The rows that the function can get for these values. The rest is as in `like`."""
        variables, space = self._variables, self._region.space
        X = np.broadcast_to(like, (len(V), space.dim)).copy()
        X[:, variables.columns] = variables.numbers(V)
        if self._elimination.dependent:
            V = self._elimination.complete(variables.values(X := space.tidy(X)))
            X[:, variables.columns] = variables.numbers(V)
        return space.tidy(X)

    def nearby(self, x: Array) -> Array | None:
        """An allowed row near this one, if one is found."""
        for row in self._attempts(x):
            if self._region.holds(row[None])[0]:
                return row
            if self._is_discrete.any() and self._variables.is_continuous.any():
                row = self._placed(self._project(row, self._variables.is_continuous), row)
                if self._region.holds(row[None])[0]:
                    return row
        return None

    def _attempts(self, x: Array) -> Iterator[Array]:
        """The quickest come first."""
        region, variables = self._region, self._variables
        target = self._project(x, variables.is_free)
        yield (x := self._placed(target, x))
        if self._is_discrete.any():
            yield (x := self._descend(x, target))
        v, rows = variables.values(x[None])[0], region.applies(x[None])[0]
        excess = region.excess(v[None])[0, rows]
        if variables.steps.any() and np.isfinite(excess).all():
            slopes, is_equality = region.slopes(v)[rows], region.is_equality[rows]
            if (found := nearest_on_steps(region, v, slopes, excess, is_equality)[0]) is not None:
                yield self._placed(found, x)

    def _placed(self, v: Array, like: Array) -> Array:
        return self.place(v[None], like)[0]

    def _project(self, x: Array, movable: Mask) -> Array:
        """Take the shortest steps that meet the linearized constraints, as if all were real."""
        region, variables = self._region, self._variables
        v, applies = variables.values(x[None])[0], region.applies(x[None])[0]
        low, high, n = variables.low[movable], variables.high[movable], movable.sum()
        for _ in range(MAX_NEWTON_STEPS if region.formulas else 1):
            excess, inset = region.excess(v[None])[0], INSET * region.tolerance(v[None])[0]
            is_met = np.where(region.is_equality, np.abs(excess) <= inset, excess <= 0)
            scales = variables.scales(v)[movable]
            slopes = region.slopes(v)[:, movable] * scales
            lengths = np.linalg.norm(slopes, axis=1)
            rows = applies & (lengths > 0) & np.isfinite(excess)
            if is_met[rows].all():
                break
            both = rows & region.is_equality
            limits = -excess - np.where(region.is_equality, 0.0, inset)
            A = np.vstack([slopes[rows], -slopes[both]])
            b = np.concatenate([limits[rows], -limits[both]])
            box = (low - v[movable]) / scales, (high - v[movable]) / scales
            if solution := qp.minimize(np.zeros(n), np.eye(n), *box, (A, b)):
                step = solution.step
            else:
                lengths = np.linalg.norm(A, axis=1)
                step = qp.least_violation(A / lengths[:, None], b / lengths, *box)
            moved, near = v[movable] + step * scales, AT_BOUND * np.abs(step).max() * scales
            moved = np.where(moved <= low + near, low, np.where(moved >= high - near, high, moved))
            if (moved == v[movable]).all():
                break
            v[movable] = moved
        return v

    def _descend(self, x: Array, target: Array) -> Array:
        """Move one discrete variable at a time by a step, for as long as the violations fall.

        Of the moves that do equally well, it takes the one that ends nearest to `target`.
        """
        region, variables = self._region, self._variables
        scales = np.where(variables.is_free, variables.scales(target), 1.0)
        lengths = np.linalg.norm(region.slopes(target) * scales, axis=1)
        lengths[lengths == 0] = 1.0
        for _ in range(len(target)):  # Rounding has moved each by less than a step.
            v = variables.values(x[None])[0]
            X = self.place(np.vstack([v, variables.neighbours(v, self._is_discrete)]), x)
            missed = (region.violations(X) / lengths).sum(axis=1)
            distances = np.linalg.norm((variables.values(X) - target) / scales, axis=1)
            is_best = np.isclose(missed, missed.min(), rtol=1e-9, atol=0)
            if is_best[0]:
                break
            x = X[np.where(is_best, distances, np.inf).argmin()]
        return x

    def _towards_anchor(self, x: Array) -> Array:
        """The first allowed row on the way to the nearest anchor."""
        variables = self._variables
        v, V = variables.values(x[None])[0], variables.values(self.anchors)
        scales = np.where(variables.is_free, variables.scales(v), 1.0)
        nearest = np.linalg.norm((V - v) / scales, axis=1).argmin()
        X = self.place(v + SHARES[:, None] * (V[nearest] - v), x)
        holds = self._region.holds(X)
        return X[holds.argmax()] if holds.any() else self.anchors[nearest]
