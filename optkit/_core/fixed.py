"""Proposes points in which some variables have given values."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optkit._core.run import Run
from optkit._core.stages.base import Request
from optkit._data.cache import keys_of
from optkit._data.history import TOLD
from optkit._numerics.arrays import Array
from optkit._searches.bayesian.search import MAX_DIM, BayesianSearch
from optkit._space.fixed import Fixed

RANDOM = "random points"
#: After this many known points in a row the search has no more to give, and random ones are drawn.
MAX_KNOWN = 10
#: This many known random points in a row mean that none is left with these values.
MAX_DRAWS = 300
#: Rows count as one if they agree to these decimals of the ranges, as repairs to one place do.
DECIMALS = 10


class FixedProposer:
    """Where the optimizer keeps a history, a Gaussian process of all of it chooses the others.

    Any other search is asked as usual, and its points are given the values. To the stages of the
    run, they are points that were not asked for.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._model: BayesianSearch | None = None
        self._history = run.context.history  #: The one that the model reads.

    def requests(self, n: int, fixed: Fixed, out: Array) -> Iterator[Request]:
        """One for each of `n` points, or as many as are new. `out` are the rows still to come."""
        run, n_known = self._run, 0
        noisy = run.setup.noisy
        taken = {*self._keys(out if noisy else np.vstack([out, run.record.latest().X]))}
        while n and n_known < MAX_KNOWN + MAX_DRAWS:
            request = (n_known < MAX_KNOWN and self._from_search(fixed)) or self._random()
            X = fixed.rows_like(request.X)
            part = TOLD if run.space.ranges.is_stray(X)[0] else request.part
            request = replace(request, X=X, part=part, was_asked=False)
            if (key := self._keys(X)[0]) in taken and not (noisy and n_known >= MAX_KNOWN):
                run.abandon(request)
                n_known += 1
                continue
            taken.add(key)
            if self._model:
                run.context.history.pending.add(run.space.position(X))
            n, n_known = n - 1, 0
            yield request

    def _keys(self, X: Array) -> list[bytes]:
        return keys_of(self._run.space.declared.position(X).round(DECIMALS) + 0.0)

    def _from_search(self, fixed: Fixed) -> Request | None:
        run, searches = self._run, self._run.searching.searches
        if searches is None or not searches.first.reads_history or run.space.domain.dim > MAX_DIM:
            return run.searching.ask(1, 1)
        history = run.context.history
        if self._model is None or history is not self._history:
            self._model, self._history = BayesianSearch(run.context, None), history
        before = copy.copy(history.pending)
        batch = self._model.ask_among(fixed.points_like)
        history.pending = before  # The point that goes out may differ, as by a repair.
        run.context.iterations += 1
        return Request(run.space.decode(batch.points), batch.part) if batch else None

    def _random(self) -> Request:
        run = self._run
        return Request(run.space.decode(run.context.draw_starts(1)), RANDOM)
