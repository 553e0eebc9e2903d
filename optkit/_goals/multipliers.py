"""Least-squares estimates of the Lagrange multipliers, from evaluations that are already known.

Gradients come from a linear fit to the nearest points. The multipliers λ ≥ 0 then minimize
|∇f + Σ λ·∇g| over the constraints and bounds that are active within reach of those points.
"""

import numpy as np
from scipy.optimize import nnls

from optkit._numerics.arrays import Array
from optkit._space.domain import Domain

#: Points in the fit, per variable: enough to average out curvature, and few enough to be local.
POINTS_PER_VARIABLE = 2
#: With more continuous variables than this, the fit would take seconds.
MAX_DIM = 1000


def estimate_multipliers(domain: Domain, points: Array, table: Array, centre: int) -> Array:
    """Those at `points[centre]`, or zeros if the other points do not determine the gradients."""
    multipliers = np.zeros(table.shape[1] - 1)
    point, outputs = points[centre], table[centre]
    variables = domain.continuous_variables(point)
    if np.isnan(outputs).any() or not 0 < len(variables) <= MAX_DIM:
        return multipliers
    steps = points - point
    distances = np.linalg.norm(steps, axis=1)
    is_usable = (distances > 0) & ~np.isnan(table).any(axis=1)
    is_usable &= ~np.delete(steps, variables, axis=1).any(axis=1)
    usable = np.flatnonzero(is_usable)
    near = usable[distances[usable].argsort(kind="stable")[: POINTS_PER_VARIABLE * len(variables)]]
    lengths = distances[near, None]
    gradients, _, rank, _ = np.linalg.lstsq(
        steps[near][:, variables] / lengths, (table[near] - outputs) / lengths
    )
    if rank < len(variables):
        return multipliers

    reach, norms = lengths.max(), np.linalg.norm(gradients[:, 1:], axis=0)
    is_active = (norms > 0) & (outputs[1:] > -reach * norms)
    if not is_active.any():
        return multipliers
    axes = np.eye(len(variables))
    at_upper = axes[:, (domain.upper - point)[variables] < reach]
    at_lower = -axes[:, (point - domain.lower)[variables] < reach]
    normals = np.hstack([gradients[:, 1:][:, is_active] / norms[is_active], at_upper, at_lower])
    try:
        weights, _ = nnls(normals, -gradients[:, 0])
    except RuntimeError:  # It has run out of iterations.
        return multipliers
    multipliers[is_active] = weights[: is_active.sum()] / norms[is_active]
    return multipliers
