"""Small convex quadratic programs."""

import numpy as np
from scipy.optimize import nnls

from optkit._numerics.arrays import Array


def solve(root: Array, slope: Array, normals: Array, limits: Array) -> tuple[Array, Array] | None:
    """Minimize slope·d + ½·d·B·d subject to normals·d ≤ limits, where B⁻¹ = root·rootᵀ.

    Returns d and the multipliers, or None if the constraints contradict one another. It is
    solved as a least-distance problem (Lawson and Hanson 1974, chapter 23).
    """
    free = -root @ (slope @ root)
    rows = normals @ root
    lengths = np.linalg.norm(rows, axis=1)
    excess = (normals @ free - limits) / lengths
    unit = excess.max()
    if unit <= 0:
        return free, np.zeros(len(limits))
    # A little play keeps the two halves of an equality from contradicting by rounding.
    system = np.vstack([-rows.T / lengths, np.maximum(excess / unit, -1e12) - 1e-12])
    goal = np.zeros(len(system))
    goal[-1] = 1.0
    try:
        weights, distance = nnls(system, goal, maxiter=10 * len(limits))
    except RuntimeError:
        return None
    if distance < 1e-6:
        return None
    multipliers = weights * (unit / distance**2) / lengths
    step = free - root @ (multipliers @ rows)
    active = multipliers > 0  # Win back the digits that the subtraction has lost.
    step += np.linalg.lstsq(normals[active], limits[active] - normals[active] @ step, 1e-8)[0]
    return step, multipliers


def inverse_root(matrix: Array, floor: float) -> Array:
    """R with R·Rᵀ = matrix⁻¹, once small eigenvalues are raised to `floor` at the least."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors / np.sqrt(np.maximum(values, max(floor, 1e-12 * values[-1])))


def boxed(normals: Array, limits: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The constraints, followed by low ≤ d ≤ high for the first variables."""
    axes = np.eye(len(low), normals.shape[1])
    return np.vstack([normals, axes, -axes]), np.concatenate([limits, high, -low])


def least_violation(normals: Array, limits: Array, low: Array, high: Array) -> Array:
    """A short step inside a box that makes the sum of the squared violations least."""
    count, dim = normals.shape
    root = np.diag(np.concatenate([np.full(dim, 100.0), np.ones(count)]))
    elastic = boxed(np.hstack([normals, -np.eye(count)]), limits, low, high)
    solution = solve(root, np.zeros(dim + count), *elastic)
    return np.clip(solution[0][:dim], low, high) if solution else np.zeros(dim)
