"""Finds the finite differences of BFGS among stored evaluations, so that it can be rebuilt.

A *stencil* is a point and the D short moves from it that gave one gradient. The moves form a lower
triangular matrix: they are along the axes at the start of a descent, and later the rows of the
inverse of the Hessian's Cholesky factor. That pattern tells them from all other points.
"""

import math
from typing import NamedTuple

import numpy as np

from optkit._data.history import TOLD, Rows
from optkit._numerics.arrays import Array, Mask
from optkit._numerics.line_search import MAX_TRIES
from optkit._space.domain import Domain

#: No finite difference is longer than this, in ranges.
MAX_LENGTH = 1.01e-4
#: The latest evaluations per variable that are looked through: more than a descent takes.
WINDOW = 500
#: The proposers whose points may be finite differences.
TAKE_DIFFERENCES = "quasi-newton", "constraint steps", TOLD


class Stencil(NamedTuple):
    point: Array
    value: float
    moves: Array  #: A row for each, over the real variables.
    changes: Array  #: Of the value, with each move.
    row: int  #: That of the first move, among the evaluations.


def find_stencils(domain: Domain, points: Array, values: Array) -> list[Stencil]:
    """The complete ones, in their order."""
    real = np.flatnonzero(~domain.integer)
    if (n := len(real)) < 2:
        return []
    first = max(0, len(points) - WINDOW * n)
    stencils = []
    # The first move changes only the first real variable, so its point is found by the others.
    lines: dict[bytes, list[int]] = {}
    for row, rest in enumerate(np.delete(points[first:], real[0], axis=1), first):
        if (line := lines.setdefault(rest.tobytes(), [])) and row + n <= len(points):
            base = line[np.abs(points[line, real[0]] - points[row, real[0]]).argmin()]
            moves, ends = points[row : row + n] - points[base], values[row : row + n]
            is_finite = max(ends.max(), values[base]) < math.inf
            if is_finite and np.abs(moves).max() <= MAX_LENGTH and _is_triangular(moves[:, real]):
                value = float(values[base])
                stencils.append(Stencil(points[base], value, moves[:, real], ends - value, row))
        line[:] = *line[-n:], row
    return stencils


def are_differences(rows: Rows) -> Mask:
    """Which evaluations are finite differences, or for told ones, look like them."""
    is_close = np.zeros(len(rows.points), dtype=bool)
    after = np.flatnonzero(np.isin(rows.proposers[1:], TAKE_DIFFERENCES)) + 1
    is_close[after] = (
        np.abs(rows.points[after] - rows.points[after - 1]).max(axis=1) < 2 * MAX_LENGTH
    )
    return is_close


def best_descent(stencils: list[Stencil]) -> list[Stencil]:
    """Of the series of stencils whose values fall, the one that ends lowest."""
    descents: list[list[Stencil]] = []
    for stencil in stencils:
        is_along_axes = not np.tril(stencil.moves, -1).any()
        goes_on = descents and stencil.value < descents[-1][-1].value
        # The second stencil of a descent is along the axes too, as the first Hessian is diagonal.
        if goes_on and not (is_along_axes and np.tril(descents[-1][-1].moves, -1).any()):
            descents[-1].append(stencil)
        else:
            descents.append([stencil])
    return min(descents, key=lambda descent: descent[-1].value, default=[])


def rows_of(stencils: list[Stencil], n_rows: int, *, line_searches: bool = False) -> Mask:
    """Which evaluations are their moves, or if wanted, a line search between two of them."""
    mask, end = np.zeros(n_rows, dtype=bool), -MAX_TRIES - 1
    for stencil in stencils:
        first = end if line_searches and stencil.row - end <= MAX_TRIES else stencil.row
        end = stencil.row + len(stencil.moves)
        mask[first:end] = True
    return mask


def _is_triangular(moves: Array) -> bool:
    return bool(moves.diagonal().all() and not np.triu(moves, 1).any())
