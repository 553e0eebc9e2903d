"""Finds out whether a start near 0 is a small quantity, such as farads, or only stands for 0."""

import numpy as np

from optkit._core.stages.base import Request, Stage
from optkit._core.stages.searching import Searching
from optkit._data.cache import keys_of
from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array, Mask
from optkit._space.space import Space

SCALE_PROBES = "scale probes"

#: A start is tiny below this share of 1, and of its range. Searches soon bridge a lesser mismatch.
TINY_START = 1e-3
#: The short probe multiplies tiny values by factors between these. They differ, so that it also
#: changes a ratio of two variables.
FACTORS = 2.0, 1.5
#: The long probe goes this share of the range, as a search's first steps would.
LONG_STEP = 0.2


def tiny_groups(space: Space) -> list[Mask]:
    """The variables that are tiny in every start, by the decade of their size in the first."""
    if not len(starts := space.starts):
        return []
    ranges, sizes = space.box.widen(np.ones(space.domain.dim)), np.abs(starts)
    is_tiny = (sizes[0] > 0) & (sizes.max(axis=0) < TINY_START * ranges.clip(max=1))
    if is_tiny.any():
        is_tiny &= space.may_rescale
    decades = np.rint(np.log10(np.where(is_tiny, sizes[0], 1)))
    return [is_tiny & (decades == decade) for decade in np.unique(decades[is_tiny])]


class Scaling(Stage):
    """Evaluates the start, and for each group a short and a long step away from 0.

    The group's unit becomes the distance over which an objective would change by its own size, as
    the short step shows it. It stays 1 if that is less, or if the long step gains.
    """

    def __init__(
        self, searching: Searching, space: Space, groups: list[Mask], n_objectives: int
    ) -> None:
        super().__init__(searching)
        self._searching, self._space, self._n_objectives = searching, space, n_objectives
        x0, box, self._groups = space.starts[0], space.box, np.array(groups)
        short = x0 * np.linspace(*FACTORS, space.dim)
        long = x0 + np.sign(x0) * box.widen(np.full(space.domain.dim, LONG_STEP))
        moved = [np.where(groups, np.clip(x, box.lower, box.upper), x0) for x in (short, long)]
        self._X = np.vstack([x0, space.tidy(np.vstack(moved))])
        #: The objectives of each row; None until they have come.
        self._found: dict[bytes, Array | None] = dict.fromkeys(keys_of(self._X))
        self._is_measuring = True
        self._expect_probes()

    def ask(self, n: int | None, room: float) -> Request | None:
        if not self._due or self._searching.n_due:
            return self.inner.ask(n, room)
        return Request(np.array([self._due.pop(key) for key in [*self._due][:n]]), SCALE_PROBES)

    def tell(self, request: Request, results: Evaluations) -> None:
        if request.part != SCALE_PROBES:  # The cache has those, should a search ask for them.
            self.inner.tell(request, results)
        self._note(request.X, results)

    def rebuild(self, X: Array, results: Evaluations) -> None:
        self._note(X, results)
        self._expect_probes()
        self.inner.rebuild(X, results)

    def _expect_probes(self) -> None:
        rows = zip(keys_of(self._X), self._X, strict=True)
        self._due = {key: x for key, x in rows if self._found[key] is None}

    def _note(self, X: Array, results: Evaluations) -> None:
        if not self._is_measuring:
            return
        for key, row in zip(keys_of(X), results.objective_table(self._n_objectives), strict=True):
            if key in self._found:
                self._found[key] = row
                self._due.pop(key, None)
        if all(row is not None for row in self._found.values()):
            self._is_measuring, before = False, self._space.box.scale
            self._space.rescale(self._units(np.array([self._found[k] for k in keys_of(self._X)])))
            if (self._space.box.scale != before).any():
                self._searching.follow_domain()

    def _units(self, table: Array) -> Array:
        """Failures are no evidence, since keep_feasible may refuse any step from a boundary."""
        start, (short, long) = table[0], np.split(table[1:], 2)
        with np.errstate(invalid="ignore"):
            changes = np.abs(short - start) / np.maximum(np.abs(short), np.abs(start))
        changes = np.nan_to_num(changes).max(axis=1)
        changes = np.where((long < start).any(axis=1), 0.0, changes) @ self._groups
        sizes = np.abs(self._X[0])
        return np.divide(sizes, changes, out=np.ones(len(sizes)), where=changes > sizes)
