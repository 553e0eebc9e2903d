"""The trust-region subproblem: minimize g·s + s·H·s/2 over |s| ≤ radius and A·s ≤ b.

H may be indefinite. Without inequalities the solution is s = −(H + λI)⁻¹g, where λ comes from
Newton's method on the secular equation (Moré and Sorensen 1983). With them, an active-set method
solves one such problem on each face that it visits. The rows of A have length 1.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from optkit._numerics import qp
from optkit._numerics.arrays import Array

#: Newton's method ends within this share of the radius. It takes about three rounds.
RADIUS_TOLERANCE, MAX_NEWTON_ROUNDS = 0.01, 20
#: A relative size that is mostly rounding: of a shift, a slack, or a slope along a face.
TINY = 1e-12
#: A point is optimal if the multipliers explain all of the gradient but this share.
OPTIMALITY = 1e-6
#: Rounds of the active-set method beyond one for each variable. Each lowers the value as a rule,
#: so an unfinished solution is useful too.
EXTRA_ROUNDS = 8
#: The share of the radius for approaching inequalities that cannot be met inside it. The rest is
#: left for lowering the function (Omojokun 1989).
NORMAL_SHARE = 0.8
#: The weight of an inequality that must hold, among those that cannot all be met.
HARD_WEIGHT = 1e3


class BallSolution(NamedTuple):
    step: Array
    shift: float  #: λ


def in_ball(gradient: Array, hessian: Array, radius: float = 1.0) -> BallSolution:
    """The best step with no inequalities."""
    curvatures, axes, _ = lapack.dsyevd(hessian)
    slopes = gradient.dot(axes)
    size = max(-curvatures[0], curvatures[-1], np.abs(slopes).max() / radius)
    if not 0 < size < math.inf:
        return BallSolution(np.zeros_like(gradient), 0.0)
    slopes, curvatures = slopes / (size * radius), curvatures / size
    shift = max(max(-curvatures[0], 0.0) + TINY**1.5, (np.abs(slopes) - curvatures).max())
    for _ in range(MAX_NEWTON_ROUNDS):
        shifted = np.maximum(curvatures + shift, TINY**1.5)
        step = -slopes / shifted
        if (length := math.sqrt(step.dot(step))) <= 1 + RADIUS_TOLERANCE:
            break
        shift += (length - 1) * length**2 / step.dot(step / shifted)
    if curvatures[0] < -TINY and length < 1:  # The hard case: no slope along the concave axis.
        step[0] = math.copysign(math.sqrt(1 - length**2 + step[0] ** 2), step[0])
    return BallSolution(axes.dot(step) * (radius / max(1.0, length)), shift * size)


def on_faces(
    gradient: Array, hessian: Array, normals: Array, limits: Array, start: Array
) -> qp.QPSolution:
    """A good step in the unit ball that meets the inequalities, from a `start` that does."""
    step, shift, lowest, best = start, 0.0, math.inf, start
    multipliers, is_optimal = _multipliers(gradient + hessian.dot(step), normals, limits, step)
    working = multipliers > 0
    for _ in range(len(gradient) + EXTRA_ROUNDS):
        if (value := step.dot(gradient + hessian.dot(step) / 2)) < lowest:
            lowest, best = value, step
        if is_optimal:
            break
        move, shift = _along_face(gradient, hessian, normals[working], step)
        rates = normals.dot(move)
        blocking = np.flatnonzero((rates > TINY * np.abs(move).max()) & ~working)
        shares = np.maximum(limits[blocking] - normals[blocking].dot(step), 0) / rates[blocking]
        if shares.min(initial=1.0) < 1:
            step = step + shares.min() * move
            working[blocking[shares.argmin()]] = True
            continue
        step = step + move
        slope = gradient + hessian.dot(step) + shift * step
        multipliers, is_optimal = _multipliers(slope, normals, limits, step)
        is_optimal |= bool((working == (multipliers > 0)).all())
        working = multipliers > 0
    return qp.QPSolution(best, multipliers)


def normal_step(normals: Array, limits: Array, n_soft: int) -> Array:
    """The shortest step that meets the inequalities, or that approaches the first `n_soft`.

    The others hold at 0, and go on holding.
    """
    dim = normals.shape[1]
    zero, one = np.zeros(dim), np.ones(dim)
    if not (limits < 0).any():
        return zero
    if solution := qp.minimize(zero, np.eye(dim), -np.inf * one, np.inf * one, (normals, limits)):
        step = solution.step
    else:
        weights = np.where(np.arange(len(limits)) < n_soft, 1.0, HARD_WEIGHT)
        step = qp.least_violation(normals * weights[:, None], limits * weights, -one, one)
    return step * (NORMAL_SHARE / max(NORMAL_SHARE, float(np.linalg.norm(step))))


def _along_face(gradient: Array, hessian: Array, normals: Array, step: Array) -> BallSolution:
    """The move from `step` to the best point of the unit ball that is parallel to these planes."""
    if len(normals):
        _, sizes, axes = np.linalg.svd(normals)
        basis = axes[np.count_nonzero(sizes > qp.DEPENDENCE) :]
    else:
        basis = np.eye(len(step))
    nearest = step - basis.dot(step).dot(basis)
    if not len(basis) or (room := 1 - nearest.dot(nearest)) <= TINY:
        return BallSolution(np.zeros_like(step), 0.0)
    slope = basis.dot(gradient + hessian.dot(nearest))
    inner, shift = in_ball(slope, basis.dot(hessian).dot(basis.T), math.sqrt(room))
    return BallSolution(nearest + inner.dot(basis) - step, shift)


def _multipliers(slope: Array, normals: Array, limits: Array, step: Array) -> tuple[Array, bool]:
    """Those of the active inequalities, by least squares, and whether they explain the slope."""
    multipliers, size = np.zeros(len(limits)), float(np.linalg.norm(slope))
    active = limits - normals.dot(step) <= qp.DEPENDENCE
    if not (active.any() and 0 < size < math.inf):
        return multipliers, False
    try:
        shares, residual = nnls(
            normals[active].T, -slope / size, maxiter=qp.NNLS_ITERATIONS * len(limits)
        )
    except RuntimeError:
        return multipliers, False
    multipliers[active] = shares * size
    return multipliers, residual < OPTIMALITY
