"""Which variables of a named space exist, given the values of others."""

import graphlib
from collections.abc import Iterator, Sequence

import numpy as np

from optkit._numerics.arrays import Array, Mask
from optkit._space.box import Box
from optkit._space.domain import Condition
from optkit._space.encodings import Encoding

#: A space with more settings of its parents than this counts as infinite. Counting would be slow,
#: and no run would exhaust it.
MAX_BRANCHES = 10_000

#: A setting of the parents as a row, and the variables that are active in it and no parent.
Branch = tuple[list[float], list[int]]


class ConditionGraph:
    """A variable is active if each of its *parents* is active and has one of the listed numbers.

    Attributes
    ----------
    when
        For each variable, those numbers by the index of the parent.
    order
        The indices of all variables, parents before their children.
    """

    def __init__(self, names: Sequence[str], when: list[dict[int, list[float]]]) -> None:
        self.when = when
        try:
            self.order = list(graphlib.TopologicalSorter(dict(enumerate(when))).static_order())
        except graphlib.CycleError as error:
            cycle = " -> ".join(repr(names[index]) for index in error.args[1])
            raise ValueError(f"the conditions of space are circular: {cycle}") from None

    def active(self, X: Array) -> Mask:
        """Which variables exist in each row."""
        active = np.ones(X.shape, dtype=bool)
        for index in self.order:
            for parent, numbers in self.when[index].items():
                active[:, index] &= active[:, parent] & (X[:, parent, None] == numbers).any(axis=1)
        return active

    def is_active(self, index: int, row: list[float]) -> bool:
        """Only the numbers of the variable's ancestors are read."""
        conditions = self.when[index].items()
        return all(row[i] in numbers and self.is_active(i, row) for i, numbers in conditions)

    def branches(self, encodings: list[Encoding], blank: list[float]) -> list[Branch] | None:
        """Every setting of the parents, written into copies of `blank`; None if too many."""
        parents = {parent for when in self.when for parent in when}
        rows = [blank]
        for index in filter(parents.__contains__, self.order):
            splits = [self.is_active(index, row) for row in rows]
            if len(rows) + sum(splits) * (encodings[index].size - 1) > MAX_BRANCHES:
                return None
            numbers = encodings[index].all_numbers().tolist() if any(splits) else []
            rows = [
                [*row[:index], number, *row[index + 1 :]]
                for row, is_split in zip(rows, splits, strict=True)
                for number in (numbers if is_split else [row[index]])
            ]
        others = [index for index in range(len(blank)) if index not in parents]
        return [(row, [index for index in others if self.is_active(index, row)]) for row in rows]

    def in_domain(self, encodings: list[Encoding], box: Box) -> Iterator[Condition]:
        """The conditions among the free variables, as strategies see them."""
        positions = (np.cumsum(box.free) - 1).tolist()
        for child in filter(box.free.__getitem__, self.order):
            for parent, numbers in self._free_parents(child, box.free):
                ends = np.zeros((2 * len(numbers), box.dim))
                ends[:, parent] = encodings[parent].cells(np.array(numbers, float)).ravel()
                intervals = box.encode(ends)[:, positions[parent]].reshape(-1, 2)
                yield Condition(positions[child], positions[parent], intervals)

    def _free_parents(self, child: int, free: Mask) -> Iterator[tuple[int, list[float]]]:
        """A pinned parent has the value that is asked of it, and passes on its own conditions."""
        for parent, numbers in self.when[child].items():
            if free[parent]:
                yield parent, numbers
            else:
                yield from self._free_parents(parent, free)
