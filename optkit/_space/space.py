"""The search space of a run whose function takes an array."""

import itertools
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from optkit._numerics.arrays import Array
from optkit._space.box import Box


class Space:
    """Maps between three forms of a point.

    Users give and get arrays or dicts. The core keeps a row `x` of floats. Strategies search in
    the coordinates of `domain`.
    """

    #: The variables' names, if they have any.
    names: tuple[str, ...] | None = None

    def __init__(self, box: Box) -> None:
        self.box, self.dim, self.domain = box, box.dim, box.domain
        self.x0 = box.x0
        self.rounding: Callable[[Array], Array] | None = None

    def round_with(self, rounding: Callable[[Array], Array] | None) -> None:
        """Give only rows that this function returns, such as those that a template can hold."""
        self.rounding = rounding
        if rounding and self.x0 is not None:
            self.x0 = rounding(self.x0[None])[0]

    def decode(self, points: Array) -> Array:
        """The rows for a strategy's points."""
        X = self._decode(points)
        return self.rounding(X) if self.rounding else X

    def encode(self, X: Array) -> Array:
        """A strategy's points for rows, or for one row."""
        return self.box.encode(X)

    def locate(self, points: Array) -> Array:
        """As `decode`, for points that are only looked at: integers need not be rounded."""
        return self.box.locate(points)

    def widen(self, lengths: Array) -> Array:
        """A strategy's lengths in the user's units. Pinned variables have none."""
        return self.box.widen(lengths)

    @property
    def size(self) -> float:
        """How many points it has; inf if a variable is continuous."""
        return math.prod(self.domain.n_values.tolist())

    def all_points(self) -> Array:
        """The rows of a finite space."""
        ends = zip(self.box.lower, self.box.upper, strict=True)
        axes = [low + np.arange(high - low + 1) for low, high in ends]
        return np.array(list(itertools.product(*axes)))

    def to_user(self, X: Array) -> Any:
        """Rows as `ask` returns them."""
        return X

    def from_user(self, points: Any) -> Array:
        """The rows for what `tell` was given. Points that do not belong here are refused."""
        if is_table(points, ()) and "x0" in points:
            names = [f"x{index}" for index in range(self.dim)]
            points = np.transpose([points[name] for name in names if name in points])
        return self.box.check_points(points)

    def check_rows(self, X: Array) -> Array:
        """Stored rows, in the form that `decode` gives. Those that do not belong are refused."""
        return self.box.check_points(X)

    def argument(self, x: Array) -> Any:
        """One row as the function gets it."""
        return x

    def columns(self, X: Array) -> dict[str, np.ndarray]:
        """The values of each variable, by its name."""
        return {f"x{index}": column for index, column in enumerate(X.T)}

    def describe(self) -> dict[str, Any]:
        """Its declaration as plain data, for a checkpoint."""
        sides = np.column_stack([self.box.lower, self.box.upper])
        return {
            "dimension": self.dim,
            "bounds": np.where(np.isinf(sides), np.array(None), sides).tolist(),
            "integrality": self.box.integer.tolist(),
        }

    def _decode(self, points: Array) -> Array:
        return self.box.decode(points)


def is_table(points: Any, names: Collection[str]) -> bool:
    """Whether it is an optimizer's `evaluations_`, or a DataFrame of that."""
    is_keyed = isinstance(points, Mapping) or hasattr(points, "columns")
    columns = (column_name(name, names) for name in ("fun", "fun0"))
    return is_keyed and any(np.ndim(points.get(column)) == 1 for column in columns)


def column_name(name: str, taken: Collection[str]) -> str:
    """A column of `evaluations_` that has the name of a variable gets an underscore at its end."""
    return column_name(f"{name}_", taken) if name in taken else name


@dataclass(frozen=True)
class WithArgument:
    """A function of a named space's dict, as a function of a row, or of rows as columns."""

    fun: Callable[..., Any]
    space: Space

    def __call__(self, x: Array, *args: Any) -> Any:
        return self.fun(self.space.argument(x) if x.ndim == 1 else self.space.columns(x.T), *args)
