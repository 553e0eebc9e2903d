"""The search space of a run whose function takes an array."""

import copy
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from optkit._numerics.arrays import Array, Mask
from optkit._space.box import Box
from optkit._space.encodings import Encoding, Interval
from optkit._space.ranges import Ranges
from optkit._space.roles import Roles

#: New bounds for some variables, by their columns.
Sides = Mapping[int, tuple[float, float]]


class Space:
    """Maps between three forms of a point.

    Users give and get arrays or dicts. The core keeps a row `x` of floats. Strategies search in
    the coordinates of `domain`.
    """

    #: The variables' names, if they have any.
    names: tuple[str, ...] | None = None
    #: The columns of the variables that have conditions, and of those that the conditions name.
    conditional: Collection[int] = ()
    parents: Collection[int] = ()
    #: The constraints that every proposed row meets.
    known_texts: Sequence[str] = ()
    #: The number of columns of `excess`, and which of them are an h that is followed by its -h.
    n_known, known_equalities = 0, np.zeros(0, dtype=bool)
    #: What the outputs of the function are for.
    roles = Roles()

    def __init__(self, box: Box) -> None:
        self.box, self.dim, self.domain = box, box.dim, box.domain
        self.starts = box.starts  #: The rows of `x0`.
        self.is_given = np.ones(box.starts.shape, dtype=bool)  #: Which of their values it names.
        #: The point where searches begin. Of several starts, they go on from the best instead.
        self.start = box.encode(box.starts[0]) if len(self.starts) == 1 else None
        self.rounding: Callable[[Array], Array] | None = None

    def round_with(self, rounding: Callable[[Array], Array] | None) -> None:
        """Give only rows that this function returns, such as those that a template can hold."""
        self.rounding = rounding
        if rounding and len(self.starts):
            self.starts = rounding(self.starts)

    @property
    def x0(self) -> Array | None:
        """The row at `start`, if the user gave it."""
        return self.starts[0] if len(self.starts) == 1 and self.start is not None else None

    def decode(self, points: Array) -> Array:
        """The rows for a strategy's points."""
        return self.tidy(self.numbers_at(points))

    def numbers_at(self, points: Array) -> Array:
        """The first half of `decode`, which gives each variable its number on its own."""
        return self.box.decode(points)

    def tidy(self, X: Array) -> Array:
        """The second half, after which rows are equal if the function cannot tell them apart."""
        return self.rounding(X) if self.rounding else X

    def encode(self, X: Array) -> Array:
        """A strategy's points for rows, or for one row."""
        return self.box.encode(X)

    def position(self, X: Array) -> Array:
        """As `encode`, for models: a stray row keeps its place between steps or outside."""
        return self.box.encode(X)

    def without_strays(self, X: Array) -> Array:
        """The rows, with the nearest one that may be proposed in place of each stray."""
        if (is_stray := self.ranges.is_stray(X)).any():
            X = X.copy()
            X[is_stray] = self.decode(self.encode(X[is_stray]))
        return X

    def locate(self, points: Array) -> Array:
        """As `decode`, for points that are only looked at: integers need not be rounded."""
        return self.box.locate(points)

    def widen(self, lengths: Array) -> Array:
        """A strategy's lengths in the user's units. Pinned variables have none."""
        return self.box.widen(lengths)

    def excess(self, points: Array) -> Array:
        """The known constraints that a strategy's points can break, which hold at ≤ 0."""
        return np.empty((len(points), 0))

    def violations(self, X: Array) -> Array | None:
        """The most by which each row misses a known constraint; None if there are none."""
        return None

    def active(self, X: Array) -> Mask:
        """Which variables exist in each row."""
        return np.ones(X.shape, dtype=bool)

    def name_of(self, column: int) -> str:
        return self.names[column] if self.names else f"x{column}"

    def encoding_of(self, column: int) -> Encoding:
        low, high = self.box.lower[column].item(), self.box.upper[column].item()
        is_integer = self.box.integer[column]
        return Interval(low, high, step=1, kind=int) if is_integer else Interval(low, high)

    def narrowed(self, sides: Sides, inside: Array, starts: Array) -> Self:
        """A copy with these bounds, between which lies the row `inside`."""
        bounds = np.column_stack([self.box.lower, self.box.upper])
        for column, side in sides.items():
            bounds[column] = side
        space = copy.copy(self)
        Space.__init__(space, self.box.narrowed(bounds, inside, starts))
        return space

    @property
    def declared(self) -> "Space":
        """This space without its known constraints."""
        return self

    @cached_property
    def ranges(self) -> Ranges:
        return Ranges([*map(self.declared.encoding_of, range(self.dim))])

    @property
    def may_rescale(self) -> Mask:
        """The variables that `rescale` can change: plain reals that exist in the first start."""
        is_plain = [
            isinstance(encoding, Interval) and not encoding.log
            for encoding in map(self.encoding_of, range(self.dim))
        ]
        return self.box.may_rescale & is_plain & self.active(self.starts[:1])[0]

    def rescale(self, units: Array) -> None:
        """Let the box of starts reach only this far from `x0`. Rows then have other points."""
        self.box = box = self.box.rescaled(units)
        geometry = ("lower", "upper", "centre", "wide_box")
        self.domain = replace(self.domain, **{name: getattr(box.domain, name) for name in geometry})
        if self.start is not None:
            self.start = box.encode(box.starts[0])

    @property
    def skips_points(self) -> bool:
        """Whether `decode` may give fewer different rows than `size`."""
        return self.rounding is not None

    @property
    def repeats_rows(self) -> bool:
        """Whether different points often give the same row, as on a grid or at a vertex."""
        return self.domain.has_finite_parts or self.n_known > 0

    @property
    def size(self) -> float:
        """How many points it has; inf if a variable is continuous."""
        return math.prod(self.domain.n_values.tolist())

    def all_points(self) -> Array:
        """The rows of a finite space."""
        ends = zip(self.box.lower, self.box.upper, strict=True)
        axes = [low + np.arange(high - low + 1) for low, high in ends]
        return self.tidy(np.array(list(itertools.product(*axes))))

    def to_user(self, X: Array) -> Any:
        """Rows as `ask` returns them."""
        return X

    def from_user(self, points: Any) -> Array:
        """The rows for what `tell` was given. They may be strays."""
        if is_table(points, ()) and "x0" in points:
            names = [f"x{index}" for index in range(self.dim)]
            points = np.transpose([points[name] for name in names if name in points])
        return self.box.check_points(points, told=True)

    def check_rows(self, X: Array) -> Array:
        """Stored rows, in the form that `from_user` gives. Those that it refuses are refused."""
        return self.from_user(X)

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


def is_table(points: Any, names: Collection[str]) -> bool:
    """Whether it is an optimizer's `evaluations_`, or a DataFrame of that."""
    is_keyed = isinstance(points, Mapping) or hasattr(points, "columns")
    columns = (column_name(name, names) for name in ("fun", "fun0"))
    return is_keyed and any(np.ndim(points.get(column)) == 1 for column in columns)


def column_name(name: str, taken: Collection[str]) -> str:
    """A column of `evaluations_` that has the name of a variable gets an underscore at its end."""
    return column_name(f"{name}_", taken) if name in taken else name


def by_name(columns: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A table of these columns. Of two that have the same name, the first keeps it."""
    table: dict[str, Any] = {}
    for name, column in columns:
        table[column_name(name, table)] = column
    return table


@dataclass(frozen=True)
class WithArgument:
    """A function of a named space's dict, as a function of a row, or of rows as columns."""

    fun: Callable[..., Any]
    space: Space

    def __call__(self, x: Array, *args: Any) -> Any:
        return self.fun(self.space.argument(x) if x.ndim == 1 else self.space.columns(x.T), *args)
