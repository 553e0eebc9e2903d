"""The greedy search for a Gaussian Bayesian network."""

import numpy as np

from optkit._numerics.arrays import Array

#: A variable with less than this share of its variance left is taken as fully explained.
EXPLAINED = 1e-12


def choose_parents(correlation: Array, n_samples: int) -> list[list[int]]:
    """Add the best arc that closes no cycle, for as long as the BIC score improves.

    An arc with the partial correlation ρ gains −n/2·ln(1 − ρ²) in likelihood, and costs ln(n)/2.
    """
    dim = len(correlation)
    least_gain = 1 - n_samples ** (-1 / n_samples)
    parents: list[list[int]] = [[] for _ in range(dim)]
    # In row i, all is conditional on the parents of i, by one step of Cholesky for each of them.
    covariances, variances = correlation.copy(), np.ones((dim, dim))
    factors = [np.empty((0, dim))] * dim
    reaches = np.eye(dim, dtype=bool)
    gains = np.where(reaches, 0, correlation**2)  # ρ², by child and parent
    while True:
        child, parent = divmod(int(gains.argmax()), dim)
        if gains[child, parent] <= least_gain:
            return parents
        parents[child].append(parent)
        ancestors = np.flatnonzero(reaches[:, parent])
        reaches[ancestors] |= reaches[child]
        gains[ancestors] *= ~reaches[child]

        factor, left = factors[child], variances[child]
        row = (correlation[parent] - factor[:, parent].dot(factor)) / np.sqrt(left[parent])
        factors[child] = np.concatenate([factor, row[None]])
        covariances[child] -= row[child] * row
        left -= row * row
        gains[child] = 0
        if left[child] > EXPLAINED and len(parents[child]) < n_samples - 2:
            is_open = (left > EXPLAINED) & ~reaches[child]
            np.divide(covariances[child] ** 2, left[child] * left, gains[child], where=is_open)


def regressions(correlation: Array, n_samples: int) -> tuple[Array, Array]:
    """Each variable's slopes on its parents, as a row, and the standard deviation that is left."""
    slopes = np.zeros_like(correlation)
    for child, parents in enumerate(choose_parents(correlation, n_samples)):
        if parents:
            rows = correlation[parents]
            slopes[child, parents] = np.linalg.solve(rows[:, parents], rows[:, child])
    left = 1 - (slopes * correlation).sum(axis=1)
    return slopes, np.sqrt(np.maximum(left, EXPLAINED))
