"""Variables that cannot be chosen, and have given values in the points of one `ask`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from optkit._input import checks
from optkit._numerics.arrays import Array
from optkit._space.known.space import RestrictedSpace
from optkit._space.space import Space


class Fixed:
    """The values may be any that can be told: also off a step, or outside the ranges.

    Attributes
    ----------
    row
        The values as numbers in a row, and for the other variables those of the centre.
    """

    @classmethod
    def checked(cls, space: Space, given: Any) -> "Fixed | None":
        """None if no variable is named."""
        if not isinstance(given, Mapping):
            raise TypeError(f"fixed must be a dict of values by name, got {checks.show(given)}")
        return cls(space, given) if given else None

    def __init__(self, space: Space, given: Mapping[Any, Any]) -> None:
        self._space, declared = space, space.declared
        self._columns = [_column(declared, name) for name in given]
        self.row = declared.decode(declared.domain.centre[None])[0]
        for column, (name, value) in zip(self._columns, given.items(), strict=True):
            try:
                self.row[column] = declared.encoding_of(column).told_number(value)
            except ValueError as fault:
                raise ValueError(f"fixed[{name!r}] = {checks.show(value)} {fault}") from None
        self._refuse_inactive()
        self._allowed: Space | None = None  #: What the known constraints leave of the space.
        if isinstance(space, RestrictedSpace):
            try:
                self._allowed = space.pinned(self._columns, self.row)
            except ValueError as fault:
                raise ValueError(f"with fixed={checks.show(given)}, {fault}") from None
        self._axes = np.isin(np.flatnonzero(space.box.free), self._columns)
        self._position = space.position(self.row[None])[0]

    def rows_like(self, X: Array) -> Array:
        """The nearest rows that have the values, and meet the known constraints."""
        X = self._with_values(X)
        if allowed := self._allowed:
            X = self._with_values(allowed.decode(allowed.encode(X)))
        return self._space.declared.tidy(X)

    def points_like(self, points: Array) -> Array:
        """The same for a search's points. It is quick, and heeds only linear equalities."""
        points = np.where(self._axes, self._position, points)
        if (allowed := self._allowed) is None:
            return points
        X = self._with_values(self._space.locate(points))
        return self._space.position(self._with_values(allowed.locate(allowed.encode(X))))

    def _with_values(self, X: Array) -> Array:
        X = X.copy()
        X[:, self._columns] = self.row[self._columns]
        return X

    def _refuse_inactive(self) -> None:
        """A conditional variable must exist in every point, so its parents must be fixed too."""
        declared = self._space.declared
        is_active = declared.active(self.row[None])[0]
        for column in set(self._columns).intersection(declared.conditional):
            parents = declared.describe()["variables"][column]["when"]
            if not (is_active[column] and set(parents) <= {*map(declared.name_of, self._columns)}):
                raise ValueError(
                    f"fixed names {declared.name_of(column)!r}, which exists only for some values "
                    f"of {' and '.join(map(repr, parents))}: fix one of those too"
                )


def _column(space: Space, name: Any) -> int:
    """Without a `space`, an index will do as well as ``x0``, ``x1`` and so on."""
    names = [*map(space.name_of, range(space.dim))]
    key = f"x{name}" if space.names is None and isinstance(name, int | np.integer) else name
    if key not in names:
        raise ValueError(
            f"fixed names {name!r}, which is not a variable." + checks.suggestion(str(name), names)
        )
    return names.index(key)
