"""The scheduler of a search for a Pareto front."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from optkit._data.front_archive import FrontArchive
from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array
from optkit._portfolio.front.part import FrontPart
from optkit._portfolio.parallel import LARGEST
from optkit._portfolio.searches import Searches
from optkit._searches.base import Batch, Context, Rows

#: A part is judged by what it has gained in this last share of the run, and at least by its last so
#: many batches. Gains fall quickly, so older ones say little.
WINDOW, LEAST_BATCHES = 0.2, 3
#: A rate is small if it would add less hypervolume than this in as many evaluations again as the
#: run has had. The front is then full, and it pays more to look for a better one.
SMALL_GAIN = 1e-3

#: Makes the parts for a problem, in the order in which they lead.
PartsMaker = Callable[[Context, FrontArchive], Sequence[FrontPart]]


class Account:
    """The hypervolume that a part's latest evaluations have added, and what it has been given."""

    def __init__(self) -> None:
        self.charge = 0.0  #: Its evaluations while no part led, each divided by its share.
        self._batches: deque[tuple[int, int, float]] = deque()
        self._n_evals, self._gain = 0, 0.0

    def note(self, now: int, n_evals: int, gain: float) -> None:
        self._batches.append((now, n_evals, gain))
        self._n_evals, self._gain = self._n_evals + n_evals, self._gain + gain
        while len(self._batches) > LEAST_BATCHES and self._batches[0][0] < (1 - WINDOW) * now:
            _, n_evals, gain = self._batches.popleft()
            self._n_evals, self._gain = self._n_evals - n_evals, max(self._gain - gain, 0.0)

    @property
    def rate(self) -> float:
        return self._gain / self._n_evals if self._n_evals else 0.0


class FrontSearch(Searches):
    """The first part that `leads` has every evaluation. While none does, they take turns.

    A part's share grows with the hypervolume that it has lately added for each evaluation. The last
    part must always have points to give.
    """

    repeats_points = True
    leaf = None

    def __init__(self, context: Context, make_parts: PartsMaker) -> None:
        self._context, self._make_parts = context, make_parts
        self._begin(0, 0.0)

    def constrain(self, count: int, tolerance: float) -> None:
        self._context.constrained = True
        self._begin(count, tolerance)

    def ask(self, n: int | None) -> tuple[FrontPart, Batch]:
        accounts = self._accounts
        for part in accounts:
            if part.leads() and (batch := part.ask(n)):
                return part, batch
        passed: list[FrontPart] = []
        for part in sorted(accounts, key=lambda part: accounts[part].charge):
            if batch := part.ask(n):
                account = accounts[part]
                for other in passed:  # They are not owed the turns that they miss.
                    accounts[other].charge = account.charge
                account.charge += len(batch.points) / (part.least_share + self._merit(account))
                return part, batch
            passed.append(part)
        raise AssertionError("The last part must always have points to give.")

    def tell(self, search: FrontPart, batch: Batch, rows: Rows, results: Evaluations) -> None:
        table = self._table(results)
        gain = self._share_out(batch.points[rows], table, search)
        self._context.iterations += 1
        if account := self._accounts.get(search):  # Or else it is from before a new constraint.
            account.note(self.archive.n_evals, len(table), gain)
            search.tell(batch, rows, table)

    def adopt(self, points: Array, results: Evaluations) -> None:
        self._share_out(points, self._table(results), None)

    def restore(self, points: Array, results: Evaluations) -> None:
        self.adopt(points, results)

    def _merit(self, account: Account) -> float:
        """Its rate as a share of the best, unless that is small."""
        best = max(each.rate for each in self._accounts.values())
        return account.rate / max(best, SMALL_GAIN / (self.archive.n_evals + 1))

    def _begin(self, n_constraints: int, tolerance: float) -> None:
        """Earlier evaluations are forgotten, since they say nothing of new constraints."""
        context = self._context
        self.archive = FrontArchive(context.domain, context.n_objectives, n_constraints, tolerance)
        self._accounts = {part: Account() for part in self._make_parts(context, self.archive)}

    def _share_out(self, points: Array, table: Array, maker: FrontPart | None) -> float:
        points = self._context.domain.snap(points)
        gain = self.archive.add(points, table)
        for part in self._accounts:
            if part is not maker:
                part.observe(points, table)
        return gain

    def _table(self, results: Evaluations) -> Array:
        archive = self.archive
        table = results.objective_table(archive.n_objectives)
        if not np.isfinite(table).all():
            table = np.where((table < np.inf).all(axis=1, keepdims=True), table, np.nan)
        if archive.n_constraints:
            table = np.hstack([table, results.table(archive.n_constraints)[:, 1:]])
        return table.clip(-LARGEST, LARGEST)
