"""Bounds, integers and starts, and the scaling of them that strategies search in."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from optkit._input.checks import floats, show, warn
from optkit._numerics.arrays import Array, Mask, Tiles
from optkit._space.domain import Domain

Corners = tuple[Array, Array]

#: A bound more than so many times max(1, |x0|, sigma0) from `x0` says nothing about the scale.
FAR_BOUND = 1000
#: A variable that starts so many ranges from 0 is shifted, or its rounding errors would soon
#: exceed the steps in the others. The rest are only scaled, which keeps every digit near 0.
REMOTE = 1000
#: Starts cannot be drawn from a box that is wider than twice this, without overflow.
MAX_WIDTH = 1e280
#: Points and steps are cut off at so many ranges: well beyond `domain.FAR`, and small enough for
#: strategies to square. A bound beyond the second counts as open.
MAX_COORDINATE, MAX_BOUND = 1e60, 1e100


class Box:
    """Bounds, scales, integers and pinned variables. Strategies see only `domain`."""

    def __init__(
        self,
        bounds: Any = None,
        init_bounds: Any = None,
        x0: Any = None,
        sigma0: Any = None,
        integrality: Any = None,
        units: Array | float = 1.0,
    ) -> None:
        """`units` is the least that the box of starts reaches from `x0`."""
        starts = None if x0 is None else _points(x0)
        limits, box = _pairs("bounds", bounds, starts), _pairs("init_bounds", init_bounds, starts)
        self.dim = _common_length({"bounds": limits, "init_bounds": box}, starts)
        self.integer = _mask(integrality, self.dim)
        lower, upper = _sides(limits, self.dim)
        self.lower, self.upper = self._whole("bounds", lower, upper)
        self.free = self.lower < self.upper
        self.starts = self._starts(
            np.empty((0, self.dim)) if starts is None else starts, lower, upper
        )

        steps = None if sigma0 is None else self._steps(sigma0)
        self._init_sides, self._sigma0 = _sides(box, self.dim), steps
        (low, high), wide = self._boxes(*self._init_sides, steps, units)
        half, centre = self.integer / 2, (low / 2 + high / 2)[self.free]
        self.scale = (high - low + self.integer)[self.free]
        self._origin = np.where(np.abs(centre) / REMOTE > self.scale, low[self.free], 0.0)
        self._is_shifted = bool(self._origin.any())
        self.domain = Domain(
            lower=self._edge(self.lower - half, -np.inf),
            upper=self._edge(self.upper + half, np.inf),
            centre=(centre - self._origin) / self.scale,
            grid=self.integer[self.free] / self.scale,
            wide_box=wide and (self.encode(wide[0]), self.encode(wide[1])),
        )
        self.step = (
            None
            if steps is None
            else np.clip(steps[self.free] / self.scale, 1 / MAX_COORDINATE, MAX_COORDINATE)
        )

        self._any_pinned = not self.free.all()
        self._tiles = Tiles(self.scale, self.lower[self.free], self.upper[self.free])

    def narrowed(self, bounds: Array, inside: Array, starts: Array) -> "Box":
        """The box with these bounds. Where they leave starts no room, those move to `inside`."""
        (lower, upper), (low, high) = bounds.T, self._init_sides
        has_room = np.maximum(low, lower) < np.minimum(high, upper)
        inside, reach = np.clip(inside, lower, upper), self.widen(np.ones(self.domain.dim))
        init_bounds = np.where(has_room, [low, high], [inside - reach, inside + reach]).T
        x0 = np.clip(starts, lower, upper) if len(starts) else None
        return Box(bounds, init_bounds, x0, self._sigma0, self.integer)

    @property
    def may_rescale(self) -> Mask:
        """The real variables whose scale the user has not stated."""
        is_stated = np.isfinite(self._init_sides).all(axis=0) | (self._sigma0 is not None)
        return self.free & ~self.integer & ~is_stated

    def rescaled(self, units: Array) -> "Box":
        bounds, init_bounds = np.transpose([self.lower, self.upper]), np.transpose(self._init_sides)
        return Box(bounds, init_bounds, self.starts, self._sigma0, self.integer, units)

    def decode(self, points: Array) -> Array:
        """The user's points for a strategy's: inside the bounds, with whole integers."""
        scale, lower, upper = self._tiles[len(points)]
        X = points * scale
        if self._is_shifted:
            X += self._origin
        if self.domain.n_integer:
            np.rint(X, out=X, where=self.domain.integer)
            X += 0.0  # Turns -0.0 into 0.0.
        if self.domain.bounded:
            np.minimum(np.maximum(X, lower, out=X), upper, out=X)
        if self._any_pinned:
            X, free = np.tile(self.lower, (len(X), 1)), X
            X[:, self.free] = free
        return X

    def encode(self, X: Array) -> Array:
        reach = MAX_COORDINATE * np.minimum(self.scale, MAX_WIDTH / MAX_COORDINATE)
        return np.clip(X[..., self.free] - self._origin, -reach, reach) / self.scale

    def locate(self, points: Array) -> Array:
        """As `decode`, but integers are not rounded."""
        X = np.tile(self.lower, (len(points), 1))
        X[:, self.free] = points * self.scale + self._origin
        return np.clip(X, self.lower, self.upper)

    def widen(self, lengths: Array) -> Array:
        """A strategy's lengths in the user's units. Pinned variables have none."""
        widened = np.zeros(self.dim)
        widened[self.free] = lengths * self.scale
        return widened

    def check_points(self, X: Any, *, told: bool = False) -> Array:
        """`X` as rows, which unless `told` must belong to the space. One may come as a vector."""
        points = floats("X", X)
        if points.ndim < 2 and (self.dim == 1 or points.size in (0, self.dim)):
            points = points.reshape(-1, self.dim)
        if points.ndim != 2 or points.shape[1] != self.dim:
            raise ValueError(f"X must have shape (k, {self.dim}), got shape {points.shape}")
        faults = {"is not finite": ~np.isfinite(points)}
        if not told:
            faults["lies outside the bounds"] = (points < self.lower) | (points > self.upper)
            faults["is not whole, as integrality asks"] = self.integer & (points != np.rint(points))
        for fault, wrong in faults.items():
            if wrong.any():
                row, column = np.argwhere(wrong)[0]
                raise ValueError(f"X[{row}, {column}] = {points[row, column]} {fault}")
        return points

    def _whole(self, name: str, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Draw the ends of integer variables in to whole numbers."""
        low = np.where(self.integer, np.ceil(lower), lower) + 0.0
        high = np.where(self.integer, np.floor(upper), upper) + 0.0
        _refuse(name, low > high, lower, upper, "holds no integer, as integrality asks")
        return low, high

    def _starts(self, x0: Array, lower: Array, upper: Array) -> Array:
        if (outside := (x0 < lower) | (x0 > upper)).any():
            place = np.argwhere(outside)[0]
            label, i = "".join(f"[{index}]" for index in place), place[-1]
            raise ValueError(
                f"x0{label} = {x0[*place]} lies outside its bounds ({lower[i]}, {upper[i]})"
            )
        whole = np.where(self.integer, np.rint(x0) + 0.0, x0)
        return np.clip(np.atleast_2d(whole), self.lower, self.upper)

    def _boxes(
        self, given_low: Array, given_high: Array, steps: Array | None, units: Array | float
    ) -> tuple[Corners, Corners | None]:
        """The box of starts: `init_bounds`, else `bounds`, else the surroundings of `x0`.

        If it leaves out a bound that is far from `x0`, or has a unit below 1, a wide box that
        reaches that far comes second.
        """
        low, high = self._whole("init_bounds", given_low, given_high)
        low, high = np.maximum(low, self.lower), np.minimum(high, self.upper)
        wide = None
        if len(x0 := self.starts):
            reach = np.maximum(units, np.abs(x0))
            unit = reach if steps is None else np.maximum(reach, steps)
            sides = np.array([low, high])
            below, above = np.minimum(x0, high) - reach, np.maximum(x0, low) + reach
            near = np.array([below.min(axis=0), above.max(axis=0)])
            is_given = np.isfinite([given_low, given_high])
            distances = np.where(is_given, 0, np.abs(sides[:, None] / unit - x0 / unit).min(axis=1))
            low, high = np.where(distances > FAR_BOUND, near, sides)
            if ((np.isfinite(sides) | (units < 1)) & (distances > FAR_BOUND)).any():
                beyond = near + np.array([[-1], [1]]) * (1 - units)
                wide_low, wide_high = np.where(np.isfinite(sides), sides, beyond)
                wide = wide_low, wide_high
        is_open = np.isinf(low) | np.isinf(high)
        _refuse("bounds", is_open, low, high, "is open, so x0 or init_bounds must be given")
        empty = (low > high) | ((low == high) & self.free & ~self.integer)
        _refuse("init_bounds", empty, given_low, given_high, "leaves no room inside the bounds")
        too_wide = high / 2 - low / 2 > MAX_WIDTH
        _refuse("bounds", too_wide, low, high, "is too wide; use None for an open side")
        return (low, high), wide

    def _edge(self, bounds: Array, outwards: float) -> Array:
        """Bounds as strategies see them, rounded so that `decode` reaches them exactly."""
        with np.errstate(over="ignore"):
            edge = (bounds[self.free] - self._origin) / self.scale
            exact = edge * self.scale + self._origin == bounds[self.free]
        edge = np.where(exact, edge, np.nextafter(edge, outwards))
        return np.where(np.abs(edge) > MAX_BOUND, outwards, edge)

    def _steps(self, sigma0: Any) -> Array:
        steps = _broadcast("sigma0", _vector("sigma0", sigma0), self.dim)
        if (steps[self.free] <= 0).any() or (steps < 0).any():
            raise ValueError(f"sigma0 must be positive, got {show(sigma0)}")
        return steps


def clip_to_bounds(x0: Any, bounds: Any) -> Array:
    """The points inside the bounds that are nearest to those of `x0`."""
    starts = _points(x0)
    limits = _pairs("bounds", bounds, starts)
    return np.clip(starts, *_sides(limits, _common_length({"bounds": limits}, starts)))


def _points(x0: Any) -> Array:
    """One point, or rows of them."""
    points = np.atleast_1d(floats("x0", x0))
    if points.ndim > 2 or not np.isfinite(points).all():
        raise ValueError(
            f"x0 must be a vector of finite numbers, or a list of such vectors, got {show(x0)}"
        )
    if not points.size:
        raise ValueError(f"x0 must have at least one variable, got {show(x0)}")
    return points


def _vector(name: str, value: Any) -> Array:
    vector = np.atleast_1d(floats(name, value))
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise ValueError(f"{name} must be a vector of finite numbers, got {show(value)}")
    return vector


def _pairs(name: str, value: Any, x0: Array | None) -> Array | None:
    """Rows of (low, high), or one pair for every variable.

    As in SciPy, that is what a `Bounds` of two numbers means, and a single pair beside `x0`.
    """
    if value is None:
        return None
    if isinstance(value, Bounds):
        table = np.array(np.broadcast_arrays(value.lb, value.ub), dtype=object).T
    else:
        table = np.array(value, dtype=object)
    if not table.size:
        raise ValueError(f"{name} must have at least one variable, got {show(value)}")
    if table.ndim != 2 or table.shape[1] != 2:
        raise ValueError(f"{name} must be a (low, high) pair for each variable, got {show(value)}")
    ends = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in table]
    pairs = floats(name, ends)
    low, high = pairs.T
    _refuse(name, np.isnan(low) | np.isnan(high), low, high, "has a NaN")
    _refuse(name, low > high, low, high, "is reversed")
    _refuse(name, np.isposinf(low) | np.isneginf(high), low, high, "holds no finite number")
    is_for_all = len(pairs) == 1 and (isinstance(value, Bounds) or x0 is not None)
    return pairs[0] if is_for_all else pairs


def _common_length(boxes: dict[str, Array | None], x0: Array | None) -> int:
    present = {name: pairs for name, pairs in boxes.items() if pairs is not None}
    if not present and x0 is None:
        raise ValueError("bounds is None, and so are init_bounds and x0: give at least one")
    lengths = {name: len(pairs) for name, pairs in present.items() if pairs.ndim == 2}
    if x0 is not None:
        lengths["x0" if x0.ndim == 1 else "each point of x0"] = x0.shape[-1]
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"the numbers of variables differ: {listed}")
    return next(iter(lengths.values()), 1)


def _sides(pairs: Array | None, dim: int) -> tuple[Array, Array]:
    low, high = np.broadcast_to([-np.inf, np.inf] if pairs is None else pairs, (dim, 2)).T
    return low.copy(), high.copy()


def _mask(integrality: Any, dim: int) -> Mask:
    mask = _vector("integrality", False if integrality is None else integrality)
    if not np.isin(mask, (0, 1)).all():
        raise ValueError(f"integrality must be a mask of True and False, got {show(integrality)}")
    if dim > 1 and np.shape(integrality) == (1,) and np.asarray(integrality).dtype != bool:
        warn(
            f"integrality={show(integrality)} is a mask, not a list of indices, and makes "
            f"{'all' if mask[0] else 'none'} of the {dim} variables integers. Give True or False "
            "for each variable, or one of them for all",
            UserWarning,
        )
    return _broadcast("integrality", mask, dim) == 1


def _broadcast(name: str, vector: Array, dim: int) -> Array:
    if len(vector) not in (1, dim):
        raise ValueError(f"{name} has {len(vector)} entries for {dim} variables: {show(vector)}")
    return np.broadcast_to(vector, dim)


def _refuse(name: str, wrong: Mask, low: Array, high: Array, fault: str) -> None:
    if wrong.any():
        i = wrong.argmax()
        raise ValueError(f"{name}[{i}] = ({low[i]}, {high[i]}) {fault}")
