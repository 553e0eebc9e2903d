"""Small convex quadratic programs: minimize g·s + s·H·s/2 over low ≤ s ≤ high and A·s ≤ b.

`minimize` has two methods. The general one solves a least-distance problem by non-negative least
squares (Lawson and Hanson 1974, chapter 23). A box alone goes to an active-set method, because
BFGS and lq-CMA-ES solve one at every step, with few bounds active. It is then two to five times
faster, since it needs no eigendecomposition, and it puts no limit on the condition number of H.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import brentq, nnls

from optkit._numerics.arrays import Array

#: Of the active-set method. Each round lowers the value, so an unfinished solution is useful too.
MAX_ROUNDS = 20
#: Smaller eigenvalues of H, relative to the largest, are mostly rounding and are raised to this.
MIN_EIGENVALUE_RATIO = 1e-12
#: Each inequality is relaxed by this share of the largest violation, so that rounding cannot make
#: the two halves of an equality contradict each other.
RELAXATION = 1e-12
#: A residual of the least-squares problem below this counts as 0, which means no feasible step.
MIN_RESIDUAL = 1e-6
#: Iterations of non-negative least squares for each inequality. SciPy's 3 can be too few.
NNLS_ITERATIONS = 10
#: Active inequalities count as dependent from this ratio of their singular values.
DEPENDENCE = 1e-8
#: In `least_violation`, the weight of the squared step against that of the squared violations.
STEP_WEIGHT = 1e-4
#: The most rounds of `least_violation`. It usually ends within ten.
MAX_PIECES = 100

_NO_MULTIPLIERS = np.empty(0)


class QPSolution(NamedTuple):
    step: Array
    multipliers: Array  #: One for each row of A.


def minimize(
    gradient: Array,
    hessian: Array,
    low: Array,
    high: Array,
    inequalities: tuple[Array, Array] | None = None,
    *,
    min_curvature: float = 0.0,
) -> QPSolution | None:
    """The best step; None if there is no feasible one, or rounding prevents finding it.

    The box must contain 0, and may have infinite sides. `inequalities` are A and b. H must be
    positive definite, unless `min_curvature` is given: lower eigenvalues are raised to that.
    """
    if inequalities is None and not min_curvature:
        step = _active_set(gradient, hessian, low, high)
        return None if step is None else QPSolution(step, _NO_MULTIPLIERS)
    axes = np.eye(len(gradient))
    normals, limits = inequalities or (axes[:0], low[:0])
    sides = np.concatenate([high, -low])
    is_finite = sides < np.inf
    solution = _least_distance(
        gradient,
        _inverse_root(hessian, min_curvature),
        np.vstack([normals, np.vstack([axes, -axes])[is_finite]]),
        np.concatenate([limits, sides[is_finite]]),
    )
    if solution is None:
        return None
    return QPSolution(np.clip(solution.step, low, high), solution.multipliers[: len(limits)])


def least_violation(normals: Array, limits: Array, low: Array, high: Array) -> Array:
    """A short step inside a box that minimizes the sum of the squared violations of A·s ≤ b.

    That sum is piecewise quadratic. Each round goes towards the minimum of the present piece, so
    the work is linear in the rows of A (Han 1980).
    """
    step, ridge = np.zeros(len(low)), STEP_WEIGHT * np.eye(len(low))
    for _ in range(MAX_PIECES):
        excess = normals @ step - limits
        is_violated = excess > 0
        rows = normals[is_violated]
        gradient = STEP_WEIGHT * step + excess[is_violated] @ rows
        move = _active_set(gradient, ridge + rows.T @ rows, low - step, high - step)
        if move is None or not gradient @ move < 0:
            break
        share = _least_violation_along(step, move, excess, normals @ move)
        step = np.clip(step + share * move, low, high)
        if share * np.abs(move).max() <= RELAXATION * np.abs(step).max():
            break
    return step


def round_in_turn(point: Array, covariance: Array, grid: Array, low: Array, high: Array) -> Array:
    """Round a quadratic's minimum to the grid, where `covariance` is its inverse Hessian.

    The best determined integer goes first, and all other variables make up for its move
    (Babai's rounding). Rounding each on its own would end high up the side of a narrow valley.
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


def solve_positive_definite(matrix: Array, vector: Array) -> Array | None:
    """Solve a linear system; None if rounding has left the matrix not positive definite."""
    _, solution, failed = lapack.dposv(matrix, vector)
    return None if failed or not np.isfinite(solution).all() else solution


def _least_violation_along(step: Array, move: Array, excess: Array, rates: Array) -> float:
    """The best share of a move, from 0 to 1. All of it adds `rates` to the `excess`, A·s − b."""

    def slope(share: float) -> float:
        violations = np.maximum(excess + share * rates, 0)
        return float(STEP_WEIGHT * (step + share * move) @ move + violations @ rates)

    if slope(1.0) <= 0:
        return 1.0
    return float(brentq(slope, 0.0, 1.0, disp=False)) if slope(0.0) < 0 else 0.0


def _active_set(gradient: Array, hessian: Array, low: Array, high: Array) -> Array | None:
    """Take Newton steps in the free variables, fixing and releasing variables at their bounds."""
    step = np.zeros(len(gradient))
    fixed = ((low == 0) & (gradient > 0)) | ((high == 0) & (gradient < 0)) | (low == high)
    for _ in range(MAX_ROUNDS):
        free = np.flatnonzero(~fixed)
        if len(free):
            slope = gradient + hessian.dot(step)
            move = solve_positive_definite(hessian[free][:, free], -slope[free])
            if move is None:
                return None
            room = np.where(move > 0, high[free], low[free]) - step[free]
            blocked = np.abs(move) > np.abs(room)
            if np.count_nonzero(blocked):
                shares = np.divide(room, move, out=np.full(len(free), np.inf), where=blocked)
                step[free] += shares.min() * move
                hit = shares == shares.min()
                step[free[hit]] = np.where(move > 0, high[free], low[free])[hit]
                fixed[free[hit]] = True
                continue
            step[free] += move
        if len(free) == len(step):
            break
        slope = gradient + hessian.dot(step)
        released = fixed & (low < high) & np.where(step <= low, slope < 0, slope > 0)
        if not np.count_nonzero(released):
            break
        fixed &= ~released
    return step


def _least_distance(
    gradient: Array, root: Array, normals: Array, limits: Array
) -> QPSolution | None:
    """The feasible point closest to the unconstrained minimum, in the metric H⁻¹ = root·rootᵀ."""
    unconstrained = -root @ (gradient @ root)
    rows = normals @ root
    lengths = np.linalg.norm(rows, axis=1)
    violations = (normals @ unconstrained - limits) / lengths
    largest = violations.max(initial=0.0)
    if largest <= 0:
        return QPSolution(unconstrained, np.zeros(len(limits)))
    relaxed = np.maximum(violations / largest, -1 / RELAXATION) - RELAXATION
    system = np.vstack([-rows.T / lengths, relaxed])
    goal = np.zeros(len(system))
    goal[-1] = 1.0
    try:
        weights, residual = nnls(system, goal, maxiter=NNLS_ITERATIONS * len(limits))
    except RuntimeError:
        return None
    if residual < MIN_RESIDUAL:
        return None
    multipliers = weights * (largest / residual**2) / lengths
    step = unconstrained - root @ (multipliers @ rows)
    # The subtraction loses digits, so project the step onto the active inequalities again.
    active = multipliers > 0
    errors = limits[active] - normals[active] @ step
    step += np.linalg.lstsq(normals[active], errors, rcond=DEPENDENCE)[0]
    return QPSolution(step, multipliers)


def _inverse_root(hessian: Array, min_curvature: float) -> Array:
    """R with R·Rᵀ = H⁻¹, once the eigenvalues of H are raised to `min_curvature` at the least."""
    values, vectors = np.linalg.eigh(hessian)
    floor = max(min_curvature, MIN_EIGENVALUE_RATIO * values[-1])
    return vectors / np.sqrt(np.maximum(values, floor))
