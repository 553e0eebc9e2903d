"""The linear-quadratic model of the function that screens CMA-ES's samples (Hansen 2019)."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from optkit._numerics import qp
from optkit._numerics.arrays import Array
from optkit._numerics.qp import round_in_turn, solve_positive_definite
from optkit._space.domain import Domain

#: The most coefficients to fit, which bounds the time: a full quadratic in 24 variables.
MAX_TERMS = 325


def model_sizes(dim: int) -> list[int]:
    """The coefficients of the linear, diagonal and full models, as far as they are affordable."""
    sizes = dim + 1, 2 * dim + 1, (dim + 1) * (dim + 2) // 2
    return [size for size in sizes if size <= MAX_TERMS]


class ModelData:
    """The newest evaluations that did not fail."""

    def __init__(self, dim: int, least: int) -> None:
        self.capacity = max(least, 2 * max(model_sizes(dim), default=0))
        self.points, self.values = np.empty((0, dim)), np.empty(0)

    def add(self, points: Array, values: Array) -> None:
        fine = values < np.inf
        self.points = np.concatenate([self.points, points[fine]])[-self.capacity :]
        self.values = np.concatenate([self.values, values[fine]])[-self.capacity :]


class Model:
    """A polynomial in z = (x − centre)·whitening, as rich as the archive can support."""

    def __init__(self, centre: Array, whitening: Array, terms: int) -> None:
        self.centre, self.whitening, self.terms = centre, whitening, terms
        self._first, self._second = (index[:terms] for index in _factors(len(centre)))
        self._coefficients = np.zeros(terms)
        self._unit = 1.0

    @classmethod
    def fitted(cls, archive: ModelData, centre: Array, whitening: Array) -> "Model | None":
        """Fit the best three quarters, with weights that fall from 20 to 1."""
        count = len(archive.values)
        sizes = [size for size in model_sizes(len(centre)) if 1.1 * size < count]
        if not sizes:
            return None
        kept = max(int(0.75 * count), int(1.1 * sizes[-1]) + 1)
        best = archive.values.argsort()[:kept]
        values = archive.values[best]
        model = cls(centre, whitening, sizes[-1])
        model._unit = values[-1] - values[0]
        weights = 20 - np.arange(kept) * (19 / kept)
        rows = model._features(archive.points[best]) * weights
        normal = blas.dsyrk(1.0, rows.T, trans=1)
        diagonal = np.einsum("ii->i", normal)
        diagonal *= 1 + 1e-12  # A ridge, for terms that the points do not determine.
        diagonal += 1e-100
        coefficients = solve_positive_definite(
            normal, rows.dot(weights * (values - values[0]) / model._unit)
        )
        if coefficients is None:
            return None
        model._coefficients = coefficients
        return model

    def __call__(self, points: Array) -> Array:
        """The predicted values, up to a constant."""
        return self._coefficients.dot(self._features(points)) * self._unit

    def minimum(self, domain: Domain) -> Array | None:
        """The best point inside the bounds; along directions that do not curve up, a stride."""
        dim = domain.dim
        form = np.zeros((dim + 1, dim + 1))
        form[self._first, self._second] = self._coefficients
        curvatures, axes, _ = lapack.dsyevd(form[1:, 1:] + form[1:, 1:].T)
        gradient = form[0, 1:]
        slopes = np.abs(gradient.dot(axes))
        reach = np.where(curvatures > 0, 100, 2)  # In standard deviations.
        curvatures = np.maximum(np.maximum(curvatures, slopes / reach), 1e-12 * abs(curvatures[-1]))
        axes = self.whitening.dot(axes)
        gradient, hessian = self.whitening.dot(gradient), (axes * curvatures).dot(axes.T)

        low, high = domain.lowest, domain.highest
        point = np.minimum(np.maximum(self.centre, low), high)
        for rounded in False, True:
            slope = gradient + hessian.dot(point - self.centre)
            if (solution := qp.minimize(slope, hessian, low - point, high - point)) is None:
                return None
            point = point + solution.step
            if rounded or not domain.n_integer:
                break
            if (covariance := solve_positive_definite(hessian, np.eye(dim))) is None:
                return None
            point = round_in_turn(point, covariance, domain.grid, low, high)
            low, high = np.where(domain.integer, point, low), np.where(domain.integer, point, high)
        return domain.snap(point)

    def _features(self, points: Array) -> Array:
        """One column for each point: the products of pairs out of (1, z)."""
        padded = np.ones((len(self.centre) + 1, len(points)))
        padded[1:] = (points - self.centre).dot(self.whitening).T
        return padded.take(self._first, 0) * padded.take(self._second, 0)


@cache
def _factors(dim: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The pairs for the constant, the linear terms, the squares, and the mixed terms."""
    each = np.arange(1, dim + 1)
    first, second = np.triu_indices(dim, 1)
    return np.r_[0, 0 * each, each, first + 1], np.r_[0, each, each, second + 1]


def kendall(a: Array, b: Array) -> float:
    """Kendall's τ, with ties counting for nothing. SciPy's takes twenty times as long."""
    agreement = np.sign(a - a[:, None]).ravel().dot(np.sign(b - b[:, None]).ravel())
    return float(agreement) / (len(a) * (len(a) - 1))
