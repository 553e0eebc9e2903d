"""The residuals of a run's latest and best evaluations, in bounded memory."""

from collections.abc import Hashable
from typing import NamedTuple

from optkit._numerics.arrays import Array

#: The part that measures the slopes at the best point.
ERROR_BARS = "error bars"
#: The residuals that are kept take about 32 MB, and are of at most this many evaluations.
MAX_NUMBERS, MAX_KEPT = 4_000_000, 2000
#: However long they are, this many times D + 1 are kept, since a model needs them.
LEAST_KEPT = 4
#: The share of them that is kept for being the best.
BEST_SHARE = 0.25


class _Entry(NamedTuple):
    residuals: Array
    rank: float
    is_for_error_bars: bool


class KeptResiduals:
    """It holds references, so the record and the history share one copy of each array."""

    def __init__(self, dim: int) -> None:
        self._dim = dim
        self._entries: dict[Hashable, _Entry] = {}  #: The oldest first.
        self.length: int | None = None  #: Of each array, once there has been one.

    def __contains__(self, key: Hashable) -> bool:
        return key in self._entries

    def __getitem__(self, key: Hashable) -> Array:
        return self._entries[key].residuals

    def get(self, key: Hashable) -> Array | None:
        entry = self._entries.get(key)
        return entry.residuals if entry else None

    def add(self, key: Hashable, residuals: Array, rank: float, part: str) -> list[Hashable]:
        """A lower `rank` is better. Returns the keys that are dropped to make room."""
        self._entries.pop(key, None)
        self._entries[key] = _Entry(residuals, rank, part == ERROR_BARS)
        self.length = len(residuals)
        count = max(LEAST_KEPT * (self._dim + 1), min(MAX_KEPT, MAX_NUMBERS // self.length))
        is_full = len(self._entries) > (1 + BEST_SHARE) * count + 2 * self._dim
        return self._keep(count) if is_full else []

    def _keep(self, count: int) -> list[Hashable]:
        entries, n_best = self._entries, int(BEST_SHARE * count)
        measured = [key for key, entry in entries.items() if entry.is_for_error_bars]
        best = sorted(entries, key=lambda key: entries[key].rank)[:n_best]
        kept = {*best, *list(entries)[n_best - count :], *measured[-2 * self._dim :]}
        self._entries = {key: entry for key, entry in entries.items() if key in kept}
        return [key for key in entries if key not in kept]
