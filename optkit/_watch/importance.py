"""Which variables matter to an output of a stored run, if its model can be believed."""

import math
from typing import NamedTuple

import numpy as np

from optkit._numerics.arrays import Array
from optkit._predictor.surface import MAX_TESTED, MIN_R2, Surface

#: With fewer points, in all or for each variable, a model could pass its test by luck.
MIN_POINTS, MIN_POINTS_PER_VARIABLE = 15, 3


class Importance(NamedTuple):
    n_points: int  #: That have a value and lie apart.
    n_needed: int
    explained: float = math.nan  #: The cross-validated R², if a model was fitted.
    shares: Array | None = None  #: If it is believed.
    is_of_ranks: bool = False

    @property
    def has_too_many_variables(self) -> bool:
        return self.n_needed > MAX_TESTED

    @property
    def is_tested(self) -> bool:
        return not math.isnan(self.explained)


def importance_of(surface: Surface, X: Array) -> Importance:
    """`X` has the run's points. Infeasible ones count, since they have values too."""
    apart = X[surface.apart]
    n_varied = int(np.sum((apart != apart[:1]).any(axis=0)))
    blank = Importance(len(apart), max(MIN_POINTS, MIN_POINTS_PER_VARIABLE * n_varied))
    if blank.n_points < blank.n_needed:
        return blank
    clearest = surface.clearest
    explained = clearest.validation.r2
    shares = clearest.shares if explained >= MIN_R2 else None
    return blank._replace(explained=explained, shares=shares, is_of_ranks=clearest is not surface)
