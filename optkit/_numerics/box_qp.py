"""The minimum of a convex quadratic g·s + s·H·s/2, in a box and on a grid."""

import numpy as np
from scipy.linalg import lapack

from optkit._numerics.arrays import Array


def solve(matrix: Array, vector: Array) -> Array | None:
    """Solve a positive definite system; None if rounding has spoilt it."""
    _, solution, failed = lapack.dposv(matrix, vector)
    return None if failed or not np.isfinite(solution).all() else solution


def box_minimum(gradient: Array, hessian: Array, low: Array, high: Array) -> Array | None:
    """The best step between `low` ≤ 0 and `high` ≥ 0, by an active-set method."""
    step = np.zeros(len(gradient))
    held = ((low == 0) & (gradient > 0)) | ((high == 0) & (gradient < 0)) | (low == high)
    for _ in range(20):  # Each round lowers the value, so an unfinished search is of use too.
        free = np.flatnonzero(~held)
        if len(free):
            slope = gradient + hessian.dot(step)
            move = solve(hessian[free][:, free], -slope[free])
            if move is None:
                return None
            room = np.where(move > 0, high[free], low[free]) - step[free]
            blocked = np.abs(move) > np.abs(room)
            if np.count_nonzero(blocked):
                shares = np.divide(room, move, out=np.full(len(free), np.inf), where=blocked)
                step[free] += shares.min() * move
                hit = shares == shares.min()
                step[free[hit]] = np.where(move > 0, high[free], low[free])[hit]
                held[free[hit]] = True
                continue
            step[free] += move
        if len(free) == len(step):
            break
        slope = gradient + hessian.dot(step)
        pulled_in = held & (low < high) & np.where(step <= low, slope < 0, slope > 0)
        if not np.count_nonzero(pulled_in):
            break
        held &= ~pulled_in
    return step


def round_in_turn(point: Array, covariance: Array, grid: Array, low: Array, high: Array) -> Array:
    """Round a quadratic's minimum to the grid, where `covariance` is its inverse Hessian.

    The best determined integer goes first, and all other variables make up for its move
    (Babai's rounding). In a narrow valley, rounding each on its own would leave the floor.
    """
    point, covariance = point.copy(), covariance.copy()
    waiting = np.flatnonzero(grid).tolist()
    while waiting:
        i = min(waiting, key=lambda j: covariance[j, j] / grid[j] ** 2)
        waiting.remove(i)
        value = round(min(max(point[i], low[i]), high[i]) / grid[i]) * grid[i]
        if covariance[i, i] > 0:
            response = covariance[i] / covariance[i, i]
            point += (value - point[i]) * response
            covariance -= response[:, None] * covariance[i]
        point[i] = value
    return np.minimum(np.maximum(point, low), high)
