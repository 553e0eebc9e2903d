"""The search space of a run whose function takes a dict."""

import contextlib
import copy
import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from optkit._input import checks
from optkit._numerics.arrays import Array, Mask
from optkit._space.box import MAX_WIDTH, Box
from optkit._space.conditions import Branch, ConditionGraph
from optkit._space.encodings import Choice, Encoding, Interval
from optkit._space.parsing import conditions_of, encoding_of
from optkit._space.space import Sides, Space, is_table

#: The first step of a variable that a dict `sigma0` leaves out, in ranges.
DEFAULT_STEP = 0.2


class NamedSpace(Space):
    """Named variables with logarithms, steps, categories and conditions.

    In a row, an inactive variable has its lowest number. So points that the function cannot tell
    apart have equal rows.
    """

    names: tuple[str, ...]

    def __init__(self, space: Any, x0: Any = None, sigma0: Any = None) -> None:
        if not isinstance(space, Mapping) or not all(isinstance(name, str) for name in space):
            raise TypeError(f"space must be a dict of variables by name, got {checks.show(space)}")
        if not space:
            raise ValueError("space must have at least one variable, got {}")
        self.names, self.dim = tuple(space), len(space)
        self.encodings = [encoding_of(f"space[{name!r}]", space[name]) for name in space]
        when = [self._conditions(name, space[name]) for name in space]
        self._graph, self._sigma0 = ConditionGraph(self.names, when), copy.copy(sigma0)
        self.conditional = [column for column, parents in enumerate(when) if parents]
        self.parents = set().union(*when)
        bounds = np.array([encoding.bounds for encoding in self.encodings], dtype=float)
        lowest = np.where(np.isinf(bounds[:, 0]), np.minimum(bounds[:, 1], 0), bounds[:, 0])
        self._placeholders = self._decode_columns(lowest[None])[0]
        points = labelled_starts(x0)
        is_given = np.array([name in x for x in points.values() for name in space], dtype=bool)
        starts = [self._row(label, self._completed(label, x)) for label, x in points.items()]
        self._lay_out(np.reshape(starts, (-1, self.dim)), is_given.reshape(-1, self.dim))

    def _lay_out(self, starts: Array, is_given: Mask) -> None:
        """Make the box and the domain for the encodings, and for the rows of `x0`."""
        bounds = np.array([encoding.bounds for encoding in self.encodings], dtype=float)
        x0 = self._coordinates(starts, bounds) if len(starts) else None
        self._refuse_open_sides(bounds, has_x0=x0 is not None)
        # A value that the user did not choose says nothing about its variable's scale.
        is_chosen = np.count_nonzero(is_given & self.active(starts), axis=0) > 0
        init_bounds = np.where(is_chosen[:, None], [-np.inf, np.inf], bounds)
        integrality = [encoding.is_integral for encoding in self.encodings]
        box = Box(bounds, init_bounds, x0, None, integrality)
        if self._sigma0 is not None:
            box = Box(bounds, init_bounds, x0, self._steps(self._sigma0, box), integrality)
        super().__init__(box)
        self.starts, self.is_given = starts, is_given
        free = [
            encoding for encoding, is_free in zip(self.encodings, box.free, strict=True) if is_free
        ]
        ranks = {axis: e.ranks() for axis, e in enumerate(free) if isinstance(e, Choice)}
        self.domain = dataclasses.replace(
            box.domain,
            choices=np.array([isinstance(e, Choice) for e in free], dtype=bool),
            ranks={axis: order for axis, order in ranks.items() if order is not None},
            sizes=np.array([float(e.size) for e in free]),
            conditions=tuple(self._graph.in_domain(self.encodings, box)),
        )

    def numbers_at(self, points: Array) -> Array:
        return self._decode_columns(self.box.decode(points))

    def tidy(self, X: Array) -> Array:
        return super().tidy(np.where(self._graph.active(X), X, self._placeholders))

    def encode(self, X: Array) -> Array:
        points = self.box.encode(self._encode_columns(np.atleast_2d(X)))
        return points if X.ndim == 2 else points[0]

    def position(self, X: Array) -> Array:
        pairs = zip(self.encodings, X.T, strict=True)
        return self.box.encode(np.column_stack([each.position(column) for each, column in pairs]))

    def locate(self, points: Array) -> Array:
        return self.decode(points)

    def widen(self, lengths: Array) -> Array:
        return self.box.widen(lengths) * [encoding.unit for encoding in self.encodings]

    def active(self, X: Array) -> Mask:
        return self._graph.active(X)

    def encoding_of(self, column: int) -> Encoding:
        return self.encodings[column]

    def narrowed(self, sides: Sides, inside: Array, starts: Array) -> Self:
        space = copy.copy(self)
        space.encodings, starts = self.encodings.copy(), starts.copy()
        for column, (low, high) in sides.items():
            encoding = self.encodings[column]
            assert isinstance(encoding, Interval)
            space.encodings[column] = dataclasses.replace(encoding, low=low, high=high)
            starts[:, column] = starts[:, column].clip(low, high)
        vars(space).pop("size", None)
        space._lay_out(starts, self.is_given)
        return space

    @cached_property
    def size(self) -> float:
        if (branches := self._branches()) is None:
            return math.inf
        return sum(math.prod(self.encodings[i].size for i in varied) for _, varied in branches)

    def all_points(self) -> Array:
        rows: list[tuple[float, ...]] = []
        for row, varied in self._branches() or ():
            axes = [[float(number)] for number in row]
            for index in varied:
                axes[index] = self.encodings[index].all_numbers().tolist()
            rows += itertools.product(*axes)
        return self.tidy(np.array(rows))

    def to_user(self, X: Array) -> list[dict[str, Any]]:
        return [
            {
                name: encoding.value(number)
                for name, encoding, number, is_active in zip(
                    self.names, self.encodings, row, mask, strict=True
                )
                if is_active
            }
            for row, mask in zip(X.tolist(), self._graph.active(X).tolist(), strict=True)
        ]

    def from_user(self, points: Any) -> Array:
        if hasattr(points, "columns") and hasattr(points, "to_dict"):  # A DataFrame.
            points = points[[name for name in self.names if name in points]].to_dict("records")
        elif hasattr(points, "to_dict"):  # One of its rows.
            points = {name: points[name] for name in self.names if name in points}
        if is_table(points, self.names):
            names = [name for name in self.names if name in points]
            rows = zip(*(points[name].tolist() for name in names), strict=True)
            points = [dict(zip(names, row, strict=True)) for row in rows]
        if isinstance(points, Mapping):
            points = [points]
        if isinstance(points, str) or not isinstance(points, Iterable):
            raise TypeError(f"X must be dicts or a DataFrame, got {checks.show(points)}")
        X = [self._row(f"X[{index}]", params, told=True) for index, params in enumerate(points)]
        return np.reshape(X, (-1, self.dim))

    def check_rows(self, X: Array) -> Array:
        try:
            return self.from_user(self.to_user(X.reshape(-1, self.dim)))
        except (IndexError, OverflowError):
            raise ValueError("one has a category or an integer that does not exist") from None

    def argument(self, x: Array) -> dict[str, Any]:
        return self.to_user(x[None])[0]

    def columns(self, X: Array) -> dict[str, np.ndarray]:
        """A variable is NaN where it is inactive, which turns a column of ints into floats."""
        columns, active = {}, self._graph.active(X)
        for index, (name, encoding) in enumerate(zip(self.names, self.encodings, strict=True)):
            column = encoding.column(X[:, index])
            if self._graph.when[index]:
                column = np.where(active[:, index], column, np.nan)
            columns[name] = column
        return columns

    def describe(self) -> dict[str, Any]:
        variables = []
        for name, encoding, when in zip(self.names, self.encodings, self._graph.when, strict=True):
            numbers = {self.names[parent]: sorted(when[parent]) for parent in sorted(when)}
            variables.append({"name": name, **encoding.describe(), "when": numbers})
        return {"dimension": self.dim, "variables": variables}

    def _branches(self) -> list[Branch] | None:
        return self._graph.branches(self.encodings, self._placeholders.tolist())

    def _decode_columns(self, coordinates: Array) -> Array:
        pairs = zip(self.encodings, coordinates.T, strict=True)
        return np.column_stack([encoding.decode(column) for encoding, column in pairs]) + 0.0

    def _encode_columns(self, X: Array) -> Array:
        pairs = zip(self.encodings, X.T, strict=True)
        return np.column_stack([encoding.encode(column) for encoding, column in pairs])

    def _row(self, label: str, params: Any, *, told: bool = False) -> Array:
        """The row for a dict. What it says of inactive variables is not looked at."""
        if not isinstance(params, Mapping):
            raise TypeError(f"with a space, {label} must be a dict, got {checks.show(params)}")
        self._refuse_unknown(label, params)
        row = self._placeholders.tolist()
        for index in self._graph.order:
            name = self.names[index]
            if not self._graph.when[index] or self._graph.is_active(index, row):
                if name not in params:
                    raise ValueError(f"{label} has no value for the variable {name!r}")
                encoding = self.encodings[index]
                row[index] = _number(f"{label}[{name!r}]", encoding, params[name], told=told)
        return np.array(row, dtype=float)

    def _completed(self, label: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """A start with the variables that it leaves out, unless they are open.

        They let the given ones exist where they can, and are otherwise in their middle.
        """
        self._refuse_unknown(label, given)
        allowed: dict[int, list[float]] = {}  # The numbers that children need of their parents.
        for child in reversed(self._graph.order):
            if self.names[child] in given or child in allowed:
                for parent, numbers in self._graph.when[child].items():
                    before = allowed.get(parent, numbers)
                    allowed[parent] = [each for each in before if each in numbers] or before
        defaults = {
            name: encoding.value(allowed[index][0] if index in allowed else encoding.middle)
            for index, (name, encoding) in enumerate(zip(self.names, self.encodings, strict=True))
            if name not in given and (index in allowed or np.isfinite(encoding.bounds).all())
        }
        return defaults | dict(given)

    def _refuse_unknown(self, label: str, names: Iterable[Any]) -> None:
        for name in names:
            if name not in self.names:
                raise ValueError(
                    f"{label} names {name!r}, which is not a variable of space."
                    + checks.suggestion(str(name), self.names)
                )

    def _conditions(self, name: str, entry: Any) -> dict[int, list[float]]:
        label = f"space[{name!r}].when"
        conditions = conditions_of(f"space[{name!r}]", entry)
        self._refuse_unknown(label, conditions)
        when = {}
        for parent, values in conditions.items():
            encoding = self.encodings[index := self.names.index(parent)]
            if math.isinf(encoding.size) and not encoding.is_integral:
                raise ValueError(f"{label} names {parent!r}, which is continuous")
            if not values:
                raise ValueError(f"{label} lists no value of {parent!r}")
            if isinstance(values, tuple):
                with contextlib.suppress(ValueError):
                    values = [encoding.value(encoding.number(values))]
            when[index] = [_number(f"{label}[{parent!r}]", encoding, value) for value in values]
        return when

    def _coordinates(self, starts: Array, bounds: Array) -> Array:
        """Those of the starts, with the variables that are inactive there in their middle."""
        coordinates = self._encode_columns(starts)
        is_closed = np.isfinite(bounds[:, 0]) & np.isfinite(bounds[:, 1])
        middle = (np.where(is_closed[:, None], bounds, 0) / 2).sum(axis=1)
        return np.where(self._graph.active(starts) | ~is_closed, coordinates, middle)

    def _refuse_open_sides(self, bounds: Array, has_x0: bool) -> None:
        for name, (low, high) in zip(self.names, bounds.tolist(), strict=True):
            if high / 2 - low / 2 > MAX_WIDTH and not has_x0:
                raise ValueError(f"space[{name!r}] = ({low:g}, {high:g}) is open, so it needs x0")

    def _steps(self, sigma0: Any, box: Box) -> Array:
        given = sigma0 if isinstance(sigma0, Mapping) else dict.fromkeys(self.names, sigma0)
        self._refuse_unknown("sigma0", given)
        steps = box.widen(np.full(box.domain.dim, DEFAULT_STEP))
        for name, step in given.items():
            label = f"sigma0[{name!r}]" if given is sigma0 else "sigma0"
            index = self.names.index(name)
            steps[index] = checks.real(label, step, 0) / self.encodings[index].unit
        return steps


def labelled_starts(x0: Any) -> dict[str, Mapping[str, Any]]:
    """The dicts of `x0`, by the names that they have in an error."""
    if x0 is None or isinstance(x0, Mapping):
        return {} if x0 is None else {"x0": x0}
    is_list = isinstance(x0, list | tuple) and len(x0) > 0
    if not (is_list and all(isinstance(point, Mapping) for point in x0)):
        raise TypeError(f"x0 must be a dict or a list of dicts, got {checks.show(x0)}")
    return {f"x0[{index}]": point for index, point in enumerate(x0)}


def _number(label: str, encoding: Encoding, value: Any, *, told: bool = False) -> float:
    try:
        return encoding.told_number(value) if told else encoding.number(value)
    except ValueError as fault:
        raise ValueError(f"{label} = {checks.show(value)} {fault}") from None
