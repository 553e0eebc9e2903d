"""The numeric parameters that a series of trials has shown, as a box for an optimizer."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from optkit._tuning.domains import Range
from optkit._tuning.trials import Outcome

_UNIT = Range(0.0, 1.0)


class Box:
    """One axis for each numeric parameter seen so far, spanning its latest range.

    A trial need not use every axis. A range that keeps changing, as one that depends on another
    parameter does, is *floating*: its axis is the share of whichever range a trial has.
    """

    def __init__(self) -> None:
        self.axes: dict[str, Range] = {}
        self._ranges: dict[str, Range] = {}
        self.floating: set[str] = set()
        self._changes: Counter[str] = Counter()
        self._n_seen = 0

    def widen(self, outcome: Outcome) -> bool:
        """Take in a trial's ranges, and return whether the axes changed."""
        self._n_seen += 1
        changed = False
        for name, domain in outcome.ranges.items():
            if name in self.floating or self._ranges.get(name) == domain:
                continue
            self._changes[name] += name in self._ranges
            self._ranges[name] = domain
            # Someone who narrows a range by hand does so neither this often nor this early.
            if self._changes[name] >= max(3, self._n_seen / 10):
                self.floating.add(name)
            changed = True
        if changed:
            axes = {n: _UNIT if n in self.floating else d for n, d in self._ranges.items()}
            self.axes = {name: axis for name, axis in axes.items() if axis.size != 1}
        return changed

    def holds(self, outcome: Outcome) -> bool:
        """Return whether a trial lies inside the box."""
        return all(
            outcome.values[name] in (domain if name in self.floating else self._ranges[name])
            for name, domain in outcome.ranges.items()
        )

    def values_of(self, outcome: Outcome) -> dict[str, float]:
        """Return a trial's values on the axes that it used and that hold them."""
        values = {
            name: domain.share(outcome.values[name])
            if name in self.floating
            else outcome.values[name]
            for name, domain in outcome.ranges.items()
            if name in self.axes
        }
        return {name: value for name, value in values.items() if value in self.axes[name]}

    def encode(self, values: Mapping[str, float]) -> np.ndarray:
        """Return the optimizer's row for a value on each axis."""
        return np.array([axis.encode(values[name]) for name, axis in self.axes.items()], float)

    def decode(self, row: np.ndarray) -> dict[str, float]:
        """Return the value on each axis for an optimizer's row."""
        return {
            name: axis.decode(coordinate)
            for (name, axis), coordinate in zip(self.axes.items(), row.tolist(), strict=True)
        }
