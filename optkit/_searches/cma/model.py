"""The linear-quadratic surrogate that ranks the samples of lq-CMA-ES.

Hansen, "A Global Surrogate Assisted CMA-ES" (2019). The model is fitted in the coordinates z in
which the search distribution is standard normal.
"""

import numpy as np
from scipy.linalg import lapack

from optkit._numerics import qp
from optkit._numerics.arrays import Array
from optkit._numerics.quadratic import Quadratic, term_counts
from optkit._space.domain import Domain

#: The most coefficients to fit, which bounds the time: a full quadratic in 24 variables.
MAX_TERMS = 325
# As in the paper: the points that a term needs, the share of them that is fitted, and the weight of
# the best one, from which the weights fall to 1.
POINTS_PER_TERM, FITTED_SHARE, BEST_WEIGHT = 1.1, 0.75, 20
#: The longest step to the model's minimum, in standard deviations: along an axis on which it curves
#: upwards, and along one on which it has no minimum.
CONVEX_REACH, CONCAVE_REACH = 100, 2


def model_sizes(dim: int) -> list[int]:
    """The terms of the linear, diagonal and full models, as far as they are affordable."""
    return [size for size in term_counts(dim) if size <= MAX_TERMS]


class ModelData:
    """The newest evaluations that did not fail: twice as many as the largest model has terms."""

    def __init__(self, dim: int, least: int) -> None:
        self.capacity = max(least, 2 * max(model_sizes(dim), default=0))
        self.points, self.values = np.empty((0, dim)), np.empty(0)

    def add(self, points: Array, values: Array) -> None:
        fine = values < np.inf
        self.points = np.concatenate([self.points, points[fine]])[-self.capacity :]
        self.values = np.concatenate([self.values, values[fine]])[-self.capacity :]


class Model:
    """The richest of the three models that the data can support."""

    def __init__(self, quadratic: Quadratic, unit: float) -> None:
        self.n_terms = quadratic.n_terms
        self._quadratic, self._unit = quadratic, unit

    @classmethod
    def fitted(cls, data: ModelData, centre: Array, whitening: Array) -> "Model | None":
        """None if the points are too few, or their values all equal."""
        count = len(data.values)
        sizes = [size for size in model_sizes(len(centre)) if POINTS_PER_TERM * size < count]
        if not sizes:
            return None
        kept = max(int(FITTED_SHARE * count), int(POINTS_PER_TERM * sizes[-1]) + 1)
        best = data.values.argsort()[:kept]
        values = data.values[best]
        unit = values[-1] - values[0]
        weights = BEST_WEIGHT - np.arange(kept) * ((BEST_WEIGHT - 1) / kept)
        quadratic = Quadratic(centre, whitening, sizes[-1])
        is_fitted = quadratic.fit(data.points[best], (values - values[0]) / unit, weights)
        return cls(quadratic, unit) if is_fitted else None

    def __call__(self, points: Array) -> Array:
        """The predicted values, up to a constant."""
        return self._quadratic(points) * self._unit

    def minimum(self, domain: Domain) -> Array | None:
        """The best point inside the bounds."""
        quadratic = self._quadratic
        derivatives = convex_derivatives(*quadratic.derivatives(), quadratic.whitening)
        return bounded_minimum(domain, quadratic.centre, *derivatives)


def convex_derivatives(
    gradient: Array, hessian: Array, whitening: Array, reach: float = CONVEX_REACH
) -> tuple[Array, Array]:
    """From z to x, and with curvatures raised until the minimum is within reach."""
    curvatures, axes, _ = lapack.dsyevd(hessian)
    least = np.abs(gradient.dot(axes)) / np.where(curvatures > 0, reach, CONCAVE_REACH)
    floor = qp.MIN_EIGENVALUE_RATIO * abs(curvatures[-1])
    curvatures = np.maximum(np.maximum(curvatures, least), floor)
    axes = whitening.dot(axes)
    return whitening.dot(gradient), (axes * curvatures).dot(axes.T)


def bounded_minimum(domain: Domain, centre: Array, gradient: Array, hessian: Array) -> Array | None:
    """That of a convex quadratic. Integers are rounded, and the rest is solved again."""
    low, high = domain.lowest, domain.highest
    point = np.minimum(np.maximum(centre, low), high)
    for rounded in False, True:
        slope = gradient + hessian.dot(point - centre)
        if (solution := qp.minimize(slope, hessian, low - point, high - point)) is None:
            return None
        point = point + solution.step
        if rounded or not domain.n_integer:
            break
        if (covariance := qp.solve_positive_definite(hessian, np.eye(domain.dim))) is None:
            return None
        point = qp.round_in_turn(point, covariance, domain.grid, low, high)
        low, high = np.where(domain.integer, point, low), np.where(domain.integer, point, high)
    return domain.snap(point)


def kendall(a: Array, b: Array) -> float:
    """Kendall's τ, with ties counting for nothing. SciPy's is slow for so few values."""
    agreement = np.sign(a - a[:, None]).ravel().dot(np.sign(b - b[:, None]).ravel())
    return float(agreement) / (len(a) * (len(a) - 1))
