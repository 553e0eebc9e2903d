"""What follows from the linear constraints that apply everywhere."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from optkit._numerics.arrays import Array, Mask
from optkit._space.known.region import ROUNDING, Region

#: What elimination leaves of a factor counts as 0 below this share of the row's largest.
NEGLIGIBLE = 1e-11
#: Bounds pass through one constraint in each round. Further rounds seldom gain much.
NARROWING_ROUNDS = 10
#: A bound that misses a step by this share of one is taken to be on it.
STEP_TOLERANCE = 1e-6
#: Branch and bound is limited by its nodes, not its time, so that runs can be repeated.
MAX_NODES = 2000
#: It ends once its bound is within this share of a solution: the proof takes most of the time.
GAP = 0.9
#: The status with which `milp` has proved that there is no solution.
INFEASIBLE = 2


class Elimination(NamedTuple):
    """The equalities, solved for some *dependent* variables: ``V @ matrix.T + offsets``."""

    dependent: list[int]
    matrix: Array  #: (n, n): the identity, apart from the rows of those variables.
    offsets: Array
    is_solved: Mask  #: (m,): which constraints then hold of themselves.

    def complete(self, V: Array) -> Array:
        """The same values, with the dependent ones computed from the others."""
        return V @ self.matrix.T + self.offsets if self.dependent else V


def eliminate(region: Region, may_depend: Mask) -> Elimination:
    """Solve each equality for the variable that follows the others most easily.

    That is a continuous one, else the one with the finest step; and of those the widest, since
    its bounds then rule out the least.
    """
    variables = region.variables
    matrix, offsets = np.eye(len(may_depend)), np.zeros(len(may_depend))
    dependent, is_solved = [], np.zeros_like(region.is_equality)
    for row in np.flatnonzero(region.is_general & region.is_equality[: len(region.limits)]):
        given = region.matrix[row]
        factors, limit = given @ matrix, region.limits[row] - given @ offsets
        effects = np.abs(factors) * variables.widths
        has_effect = effects > NEGLIGIBLE * (np.abs(given) * variables.widths).max()
        is_solved[row] = not has_effect.any()
        if not (candidates := np.flatnonzero(has_effect & may_depend)).size:
            continue
        keys = -effects, variables.is_log, np.abs(factors) * variables.steps
        pivot = int(candidates[np.lexsort(np.array(keys)[:, candidates])[0]])
        shares = matrix[:, pivot] / factors[pivot]
        matrix, offsets = matrix - np.outer(shares, factors), offsets + shares * limit
        matrix[:, pivot], is_solved[row] = 0.0, True
        dependent.append(pivot)
    return Elimination(dependent, matrix, offsets, is_solved)


def narrow(region: Region) -> tuple[Array, Array]:
    """The bounds that are left if each constraint must hold for some values of the others."""
    variables, rows = region.variables, np.flatnonzero(region.is_general)
    both = rows[region.is_equality[rows]]
    A = np.vstack([region.matrix[rows], -region.matrix[both]])
    b = np.concatenate([region.limits[rows], -region.limits[both]])
    low, high = variables.low, variables.high
    for _ in range(NARROWING_ROUNDS):
        least = np.pad(least_terms(A, low, high), [(0, 0), (1, 1)])
        others = least.cumsum(axis=1)[:, :-2] + least[:, ::-1].cumsum(axis=1)[:, -3::-1]
        ends = (b[:, None] - others) / np.where(A == 0, 1.0, A)
        low = np.vstack([low, np.where(A < 0, ends, -np.inf)]).max(axis=0).clip(max=high)
        high = np.vstack([high, np.where(A > 0, ends, np.inf)]).min(axis=0).clip(min=low)
    inset = (0.5 - STEP_TOLERANCE) * variables.steps  # So that rounding goes inwards.
    low, high = variables.numbers(np.array([low + inset, high - inset]))
    is_pinned = np.isclose(low, high, rtol=ROUNDING, atol=0)
    high[is_pinned] = low[is_pinned]
    return low, high


def least_terms(A: Array, low: Array, high: Array) -> Array:
    """The least that each term of ``A @ v`` can be in a box, whose sides may be infinite."""
    return A * np.where(A > 0, low, np.where(A < 0, high, 0.0))


def nearest_on_steps(
    region: Region, v: Array, A: Array, excess: Array, is_equality: Mask
) -> tuple[Array | None, bool]:
    """The values nearest to `v` that lie on their steps, and have ``excess + A @ move <= 0``.

    `v` must lie on the steps. Also tells whether it is proved that there are none.
    """
    variables, n = region.variables, len(v)
    scales = np.where(variables.is_free, variables.scales(v), 1.0)
    units = np.where(variables.steps > 0, variables.steps, scales)
    sizes = np.abs(A * units).max(axis=1)
    sizes[sizes == 0] = 1.0
    rows, limits = A * units / sizes[:, None], -excess / sizes
    room = np.concatenate([variables.high - v, v - variables.low]) / np.tile(units, 2)
    is_whole = np.tile(variables.steps > 0, 2)
    found: OptimizeResult = milp(  # A move is its part upwards less its part downwards.
        np.tile(units / scales, 2),
        integrality=is_whole,
        bounds=Bounds(0, np.where(is_whole, np.rint(room), room)),
        constraints=LinearConstraint(
            np.hstack([rows, -rows]), np.where(is_equality, limits, -np.inf), limits
        ),
        options={"node_limit": MAX_NODES, "mip_rel_gap": GAP},
    )
    nearest = None if found.x is None else v + (found.x[:n] - found.x[n:]) * units
    return nearest, found.status == INFEASIBLE
