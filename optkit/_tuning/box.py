"""The numeric parameters that a series of trials has shown, as a box for an optimizer."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from optkit._tuning.domains import Range
from optkit._tuning.trials import Outcome

_UNIT = Range(0.0, 1.0)


class Box:
    """One axis for each numeric parameter seen so far, spanning its latest range.

    A trial need not use every axis. A range that keeps changing, as one that depends on another
    parameter does, is *floating*: its axis is the place within whichever range a trial has.
    """

    def __init__(self) -> None:
        self.axes: dict[str, Range] = {}
        self._ranges: dict[str, Range] = {}
        self._floating: set[str] = set()
        self._changes: Counter[str] = Counter()
        self._n_seen = 0

    def widen(self, outcome: Outcome) -> bool:
        """Take in a trial's ranges, and return whether the axes changed."""
        self._n_seen += 1
        changed = False
        for name, domain in outcome.ranges.items():
            if name in self._floating or self._ranges.get(name) == domain:
                continue
            self._changes[name] += name in self._ranges
            self._ranges[name] = domain
            # Someone who narrows a range by hand does so neither this often nor this early.
            if self._changes[name] >= max(3, self._n_seen / 10):
                self._floating.add(name)
            changed = True
        if changed:
            axes = {n: _UNIT if n in self._floating else d for n, d in self._ranges.items()}
            self.axes = {name: axis for name, axis in axes.items() if axis.size != 1}
        return changed

    def holds(self, outcome: Outcome) -> bool:
        """Return whether a trial lies inside the box."""
        return all(
            outcome.values[name] in (domain if name in self._floating else self._ranges[name])
            for name, domain in outcome.ranges.items()
        )

    def encode(self, outcome: Outcome, default: Iterable[float] | None = None) -> np.ndarray:
        """Return a trial's row. Axes that it did not use are at `default`, or at their middle."""
        if default is None:
            default = (axis.encode(axis.at(0.5)) for axis in self.axes.values())
        row = np.fromiter(default, float)
        ranges = outcome.ranges
        for i, (name, axis) in enumerate(self.axes.items()):
            if name in ranges:
                value = outcome.values[name]
                row[i] = ranges[name].share(value) if name in self._floating else axis.encode(value)
        return row

    def decode(self, row: np.ndarray) -> tuple[dict[str, float], dict[str, float]]:
        """Return a row as a candidate's values and shares."""
        values = {
            name: axis.decode(coordinate)
            for (name, axis), coordinate in zip(self.axes.items(), row.tolist(), strict=True)
        }
        shares = {name: values.pop(name) for name in self._floating}
        return values, shares
