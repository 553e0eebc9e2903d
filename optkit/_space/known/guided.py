"""A space that also heeds linear constraints which are evaluated with the function."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from optkit._numerics.arrays import Array
from optkit._space.encodings import Choice
from optkit._space.known.region import Known, Linear
from optkit._space.known.space import NoAllowedPointError, RestrictedSpace, restricted
from optkit._space.space import Space


class GuidedSpace(RestrictedSpace):
    """The searches propose only rows that meet the `guides` too. All else is as without them.

    So a start that breaks one is evaluated as it is, and a checkpoint does not mention them.
    """

    def __init__(self, plain: Space, declared: Space, known: Sequence[Known]) -> None:
        """`plain` is the space under those of `known` that are no guides."""
        self._plain, declared = plain, copy.copy(declared)
        declared.starts = plain.starts
        super().__init__(declared, known)
        if (self.starts != plain.starts).any():
            self.starts, self.start = plain.starts, None

    def describe(self) -> dict[str, Any]:
        return self._plain.describe()

    def _allowed_start(self, index: int, known: Sequence[Known]) -> Array:
        return self._repair.mend(self._declared.starts[index])

    def _refuse_contradictions(self) -> None:
        """It takes time to name them, and no error is shown."""


def guided(space: Space, known: Sequence[Known], guides: Sequence[Linear]) -> Space:
    """The space under its known constraints, and under the guides if a point meets them all.

    A guide reads a row as it is, whereas a known constraint reads a category's value and skips an
    inactive variable. So those that name such variables are left out.
    """
    plain = restricted(space, known)
    is_plain = np.array([not isinstance(space.encoding_of(i), Choice) for i in range(space.dim)])
    is_plain[list(space.conditional)] = False
    if not (guides := [guide for guide in guides if is_plain[guide.columns].all()]):
        return plain
    try:
        return GuidedSpace(plain, space, [*known, *guides])
    except NoAllowedPointError:
        return plain
