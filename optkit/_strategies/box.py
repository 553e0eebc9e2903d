"""The maps that keep the samples of a search inside its domain."""

import numpy as np

from optkit._strategies.domain import Domain
from optkit._strategies.fold import Fold


def fold_into(domain: Domain) -> Fold:
    """Integers get a plain mirror, which leaves each of their values its equal share."""
    return Fold(domain.lower, domain.upper, np.where(domain.integer, 0.0, 0.03))


def mirror_of(fold: Fold) -> Fold:
    """The map from any point to the one between the mirrors that folds to the same place."""
    low, high = fold.mirrors
    return Fold(low, high, np.zeros_like(low))
