"""The results of known points, by the point."""

from optkit._data.results import Evaluation
from optkit._numerics.arrays import Array

#: At least so many of the latest points are remembered. A search that repeats a point of a
#: continuous space nearly always does so soon.
RECENT = 256


def keys_of(X: Array) -> list[bytes]:
    """Equal for equal rows, whatever the sign of a zero."""
    return [x.tobytes() for x in X + 0.0]


class Cache:
    """Some points are kept for good. Of the others only the latest are, so memory stays flat."""

    def __init__(self) -> None:
        self.kept: dict[bytes, Evaluation] = {}
        self._newer: dict[bytes, Evaluation] = {}
        self._older: dict[bytes, Evaluation] = {}

    def get(self, key: bytes) -> Evaluation | None:
        return self.kept.get(key) or self._newer.get(key) or self._older.get(key)

    def put(self, key: bytes, evaluation: Evaluation, *, for_good: bool) -> None:
        if for_good:
            self.kept[key] = evaluation
            return
        if len(self._newer) >= RECENT:
            self._older, self._newer = self._newer, {}
        self._newer[key] = evaluation
