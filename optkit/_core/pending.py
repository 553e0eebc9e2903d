"""The points that `ask` gave out, and how `tell` recognises them."""

from dataclasses import dataclass

import numpy as np

from optkit._core.run import Request, Run
from optkit._numerics.arrays import Array


@dataclass(slots=True, eq=False)
class _Loan:
    request: Request
    out: set[int]  #: The rows that have not come back.
    due: int  #: The count of evaluations at which they are given up.

    def rest(self) -> Request:
        return self.request.part(np.array(sorted(self.out)))


class Pending:
    """Finds the request behind each told point, and gives up on points that are long overdue."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._loans: list[_Loan] = []
        self._index: dict[bytes, list[tuple[_Loan, int]]] = {}
        self._came_up_empty = False

    def ask(self, n: int | None) -> Array:
        run = self.run
        requests = self._requests(n)
        if not requests and self._came_up_empty:
            # All that is left of the space is out. Whoever asks yet again has lost it.
            self.recall()
            requests = self._requests(n)
        self._came_up_empty = not requests
        n_out = sum(len(loan.out) for loan in self._loans) + sum(len(r.X) for r in requests)
        for request in requests:
            loan = _Loan(request, set(range(len(request.X))), run.ledger.n_evals + 20 + 5 * n_out)
            self._loans.append(loan)
            for row, key in enumerate(_keys(request.X)):
                self._index.setdefault(key, []).append((loan, row))
        return np.concatenate([np.empty((0, run.space.dim)), *(r.X for r in requests)])

    def match(self, X: Array) -> list[tuple[Request, list[int]]]:
        """Sort told points into requests, each with its rows of `X`. Strangers come last."""
        found: dict[_Loan, list[tuple[int, int]]] = {}
        strangers = []
        for position, key in enumerate(_keys(X)):
            if entries := self._index.get(key):
                loan, row = entries[0]
                self._strike(key, loan, row)
                found.setdefault(loan, []).append((row, position))
            else:
                strangers.append(position)
        matches = []
        for loan, pairs in found.items():
            rows, positions = zip(*sorted(pairs), strict=True)
            whole = len(rows) == len(loan.request.X)
            matches.append(
                (loan.request if whole else loan.request.part(np.array(rows)), [*positions])
            )
        if strangers:
            matches.append((Request(X[strangers]), strangers))
        return matches

    def expire(self) -> None:
        """Give up on points that many later ones have overtaken."""
        for loan in self._loans:
            if loan.out and loan.due <= self.run.ledger.n_evals:
                self.run.abandon(self._close(loan))
        self._loans = [loan for loan in self._loans if loan.out]

    def recall(self) -> None:
        """Have all the points that are out handed out again."""
        for loan in reversed(self._loans):
            self.run.put_back(self._close(loan))
        self._loans = []

    def _requests(self, n: int | None) -> list[Request]:
        run = self.run
        if run.ending:
            return []
        if n is None:
            return [request] if (request := run.ask()) else []
        return run.ask_exactly(min(n, run.limits.max_evals - run.ledger.n_evals))

    def _close(self, loan: _Loan) -> Request:
        rest, keys = loan.rest(), _keys(loan.request.X)
        for row in sorted(loan.out):
            self._strike(keys[row], loan, row)
        return rest

    def _strike(self, key: bytes, loan: _Loan, row: int) -> None:
        loan.out.remove(row)
        self._index[key].remove((loan, row))
        if not self._index[key]:
            del self._index[key]


def _keys(X: Array) -> list[bytes]:
    return [x.tobytes() for x in X + 0.0]
