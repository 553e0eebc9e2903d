"""A problem and its settings, drawn at random. A new feature joins as a field of `Case`."""

import dataclasses
import math
import os
import zlib
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import optkit
from optkit._optimizers.registry import OPTIMIZERS

#: The number of cases for each test in the long form; 0 in the quick one.
LONG = int(os.environ.get("OPTKIT_CASES", 0))
#: Gaussian processes take most of the time.
MAX_BUDGET = {"bayesian": 30} if LONG else {"bayesian": 20, "auto": 30}


class Variable(NamedTuple):
    """What the test itself knows of a variable: its values, or else its range."""

    declared: object
    values: list | None = None
    low: float = 0.0
    high: float = 1.0
    fits_bounds: bool = False  #: Whether it can be given without a `space`.

    def position(self, value):
        """From 0 to 1 over the range."""
        if self.values:
            return self.values.index(value) / max(1, len(self.values) - 1)
        return (value - self.low) / (self.high - self.low)

    def formula(self, name):
        """`position` as text."""
        low, high = (self.values[0], self.values[-1]) if self.values else (self.low, self.high)
        return f"(({name} - {low!r}) / {high - low!r})"

    def at(self, position):
        if self.values:
            return self.values[round(position * (len(self.values) - 1))]
        return self.low + position * (self.high - self.low)

    def allows(self, value):
        if self.values:
            return value in self.values
        is_open = self.declared.high is None
        return self.low <= value < math.inf and (is_open or value <= self.high)


def real(low, high):
    return Variable(optkit.Real(low, high), None, low, high, fits_bounds=True)


def integer(low, high):
    return Variable(optkit.Integer(low, high), [*range(low, high + 1)], fits_bounds=True)


VARIABLES = {
    "real": real(-5.0, 5.0),
    "tiny": real(0.0, 1e-30),
    "far": real(1e9, 1e9 + 10),
    "open": Variable(optkit.Real(0, None), fits_bounds=True),
    "pinned": Variable(optkit.Real(2.5, 2.5), [2.5], fits_bounds=True),
    "binary": integer(0, 1),
    "integer": integer(-3, 20),
    "fine integer": integer(0, 400),
    "log": Variable(optkit.Real(1e-6, 10, log=True), None, 1e-6, 10),
    "step": Variable(optkit.Real(0, 2, step=0.1), [tenths / 10 for tenths in range(21)]),
    "log integer": Variable(optkit.Integer(1, 300, log=True), [*range(1, 301)]),
    "category": Variable(optkit.Categorical(["a", None, 7, "é"]), ["a", None, 7, "é"]),
}

# These take the variables' positions, less the optimum's for a shape.
SHAPES = {
    "bowl": lambda z: z @ z,
    "kink": lambda z: np.abs(z).max(),
    "slope": np.sum,
    "terraces": lambda z: np.floor(4 * np.abs(z)).sum(),
    "flat": lambda z: 1.0,
}
FAILING = {
    "nowhere": lambda u: False,
    "half": lambda u: u[0] < 0.5,
    "most": lambda u: u[-1] < 0.85,
    "scattered": lambda u: zlib.crc32(u.tobytes()) % 3 == 0,
    "everywhere": lambda u: True,
}
#: Each is met at 0 or less, except the equality.
CONSTRAINTS = {
    "plane": lambda u: 0.45 - u.mean(),
    "ball": lambda u: np.mean((u - 0.7) ** 2) - 0.1,
    "undefined": lambda u: math.nan if u[0] < 0.2 else u[0] - 0.8,
    "impossible": lambda u: 1 + u[0],
    "equality": lambda u: u[0] - u[-1],
    "keep_feasible": lambda u: u.mean() - 0.8,
}
#: Constraints as text, on the positions of the first and the last variable.
KNOWN = {
    "line": ("{a} + {b} <= 1.3", lambda a, b: a + b - 1.3),
    "disc": ("{a} ** 2 + {b} ** 2 <= 0.9", lambda a, b: a * a + b * b - 0.9),
    "equality": ("{a} == {b}", lambda a, b: abs(a - b)),
}


def feature(*choices):
    """A field that takes one of these. A failing case shrinks towards the first."""
    return drawn(st.sampled_from(choices))


def several(names, **limits):
    return st.lists(st.sampled_from([*names]), **limits).map(tuple)


def drawn(strategy):
    return dataclasses.field(metadata={"strategy": strategy})


@dataclasses.dataclass
class Case:
    """The features, and what follows from them.

    Draw no floats, and no integers over 99. Hypothesis mixes in such constants from the source
    that it finds imported, so the cases would change with every edit.
    """

    method: str = feature(*OPTIMIZERS, "auto", "auto")
    seed: int = drawn(st.integers(0, 99))
    budget: int = feature(12, 1, 2, 5, 30, 30, 60, 120)
    variables: tuple = drawn(several(VARIABLES, min_size=1, max_size=4))
    named: bool = feature(False, True)
    #: The last variable exists only where the first has its last value.
    conditional: bool = feature(False, True)
    start: float | None = feature(None, None, 0.0, 1e-9, 0.6, 1.0)
    further_starts: tuple = feature((), (), (0.2,), (0.9, 0.6, 0.0))
    directions: tuple = feature(*[("minimize",)] * 3, ("maximize",), ("maximize", "minimize"))
    shape: str = feature(*SHAPES)
    scale: float = feature(1.0, 1.0, 1.0, 1e-150, 1e150)
    noisy: bool = feature(False, False, False, True)
    failing: str = feature("nowhere", "nowhere", "nowhere", *FAILING)
    failure: str = feature("nan", "inf", "raise")
    constraints: tuple = drawn(st.just(()) | several(CONSTRAINTS, max_size=2, unique=True))
    as_matrix: bool = feature(False, True)  #: Whether the plane is a `LinearConstraint`.
    known: str | None = feature(None, None, None, *KNOWN)
    #: The function returns a dict, and an output stands in for the first constraint.
    has_outputs: bool = feature(False, False, True)
    limit: str | None = feature(None, None, None, "target", "tol", "max_stall", "max_iter")

    def __post_init__(self):
        """Leave out what the manual does not allow together."""
        self.kinds = {f"v{index}": VARIABLES[kind] for index, kind in enumerate(self.variables)}
        self.signs = np.array([1 if word == "minimize" else -1 for word in self.directions])
        self.has_front = len(self.signs) > 1
        self.named |= not all(variable.fits_bounds for variable in self.kinds.values())
        is_parent = self.variables[0] in ("binary", "integer", "category")
        self.conditional &= self.named and is_parent and len(self.variables) > 1
        first, last = self.variables[0], self.variables[-1]
        is_numeric = not {first, last} & {"category", "pinned"} and len(self.variables) > 1
        if self.conditional or not is_numeric or (self.known == "equality" and first != "real"):
            self.known = None
        is_linear = not {*self.variables} & {"far", "pinned", "category", "open"}
        self.as_matrix &= is_linear and not self.conditional and "plane" in self.constraints
        if "open" in self.variables and self.start is None:
            self.start = 0.6
        if self.has_front:
            self.limit = None if self.limit in ("target", "tol") else self.limit
        self.objectives = ["cost", "risk"][: len(self.signs)]
        first_rule = self.constraints[:1] if self.has_outputs else ()
        self.measured = next((name for name in first_rule if name != "keep_feasible"), None)
        self.budget = min(self.budget, MAX_BUDGET.get(self.method, self.budget))

    def settings(self):
        """The keywords that the optimizers and `minimize` have in common."""
        direction = list(self.directions) if self.has_front else self.directions[0]
        settings = {"max_evals": self.budget, "direction": direction, "noisy": self.noisy}
        if self.named:
            settings["space"] = {name: self._declared(name) for name in self.kinds}
        else:
            declared = [variable.declared for variable in self.kinds.values()]
            settings["bounds"] = [(each.low, each.high) for each in declared]
            settings["integrality"] = [isinstance(each, optkit.Integer) for each in declared]
        if self.known:
            names = [*self.kinds] if self.named else [f"x{i}" for i in range(len(self.kinds))]
            a, b = (VARIABLES[self.variables[i]].formula(names[i]) for i in (0, -1))
            settings["constraints"] = [KNOWN[self.known][0].format(a=a, b=b)]
        if self.has_outputs:
            settings["objective"] = self.objectives
        if self.measured:
            text = f"rule {'==' if self.measured == 'equality' else '<='} 0"
            settings["constraints"] = [*settings.get("constraints", []), text]
        if self.start is not None:
            settings["x0"] = self.starts if self.further_starts else self.starts[0]
        if self.limit:
            limits = {"target": self.target, "tol": 1e-2, "max_stall": 6, "max_iter": 4}
            settings[self.limit] = limits[self.limit]
        return settings

    def fit_keywords(self):
        constraints = [
            self._plane()
            if name == "plane" and self.as_matrix
            else NonlinearConstraint(
                lambda point, name=name: CONSTRAINTS[name](self.positions(point)),
                0 if name == "equality" else -np.inf,
                0,
                keep_feasible=name == "keep_feasible",
            )
            for name in self.constraints
            if name != self.measured
        ]
        return {"constraints": constraints, "on_error": "nan" if self.raises else "raise"}

    def optimizer(self, **changes):
        return OPTIMIZERS[self.method](**self.settings() | changes, random_state=self.seed)

    @property
    def starts(self):
        positions = [] if self.start is None else [self.start, *self.further_starts]
        return [*map(self.point_at, positions)]

    @property
    def raises(self):
        return self.failure == "raise" and self.failing != "nowhere"

    @property
    def target(self):
        return float(0.05 * self.scale * self.signs[0])

    def point_at(self, position):
        params = {name: variable.at(position) for name, variable in self.kinds.items()}
        params = {name: params[name] for name in self.active(params)}
        return params if self.named else np.array([*params.values()], float)

    def params(self, point):
        return dict(point) if self.named else dict(zip(self.kinds, point.tolist(), strict=True))

    def active(self, params):
        is_off = self.conditional and params["v0"] != self.kinds["v0"].values[-1]
        return [*self.kinds][: -1 if is_off else None]

    def positions(self, point):
        params = self.params(point)
        pairs = self.kinds.items()
        u = [kind.position(params[name]) if name in params else 0.5 for name, kind in pairs]
        return np.minimum(u, 1e3)  # Only an open side reaches that.

    def losses(self, point, n_earlier=0):
        """The values as they are minimized. Noise depends on the earlier calls at this point."""
        u = self.positions(point)
        if FAILING[self.failing](u):
            return np.full(len(self.signs), math.inf if self.failure == "inf" else math.nan)
        losses = np.array([SHAPES[self.shape](u - best) for best in (0.3, 0.9)[: len(self.signs)]])
        if self.noisy:
            losses += np.random.default_rng([zlib.crc32(u.tobytes()), n_earlier]).normal(0, 0.1)
        return self.scale * losses

    def outputs(self, point, losses):
        u, values = self.positions(point), (losses * self.signs).tolist()
        rule = CONSTRAINTS[self.measured](u) if self.measured else 0.0
        return dict(zip(self.objectives, values, strict=True), rule=rule, first=u[0])

    def constraint_row(self, point, without=None):
        """As `tell` takes it."""
        u, names = self.positions(point), [name for name in self.constraints if name != without]
        row = [CONSTRAINTS[name](u) for name in names]
        return row + [-CONSTRAINTS["equality"](u)] * ("equality" in names)

    def meets_known(self, point):
        return not self.known or KNOWN[self.known][1](*self.positions(point)[[0, -1]]) <= 1e-6

    def is_feasible(self, point):
        return all(value <= 1e-6 for value in self.constraint_row(point))

    def _plane(self):
        low, high = np.array([(kind.at(0), kind.at(1)) for kind in self.kinds.values()]).T
        factors = 1 / (high - low) / len(low)
        return LinearConstraint(factors, lb=0.45 + factors @ low)

    def _declared(self, name):
        declared = self.kinds[name].declared
        if self.conditional and name == [*self.kinds][-1]:
            return dataclasses.replace(declared, when={"v0": self.kinds["v0"].values[-1:]})
        return declared


CASES = st.builds(Case, **{f.name: f.metadata["strategy"] for f in dataclasses.fields(Case)})


class Call(NamedTuple):
    point: object
    key: tuple  #: Equal for equal points.
    losses: np.ndarray


class Function:
    """A case's function, with the calls that were paid for: its own, after any earlier ones."""

    def __init__(self, case, earlier=(), interrupt_at=None):
        self.case, self.calls, self._interrupt_at = case, list(earlier), interrupt_at

    def __call__(self, point):
        if len(self.calls) == self._interrupt_at:
            self._interrupt_at = None
            raise KeyboardInterrupt
        values = self.measure(point)
        if self.case.raises and np.isnan(self.calls[-1].losses).any():
            raise OSError("no solution")
        return values

    def measure(self, point):
        """As a call, but it raises nothing."""
        case, key = self.case, tuple(self.case.params(point).items())
        losses = case.losses(point, self.keys.count(key) if case.noisy else 0)
        self.calls.append(Call(point.copy(), key, losses))
        if case.has_outputs:
            return case.outputs(point, losses)
        return (losses * case.signs).tolist() if case.has_front else losses[0] * case.signs[0]

    @property
    def keys(self):
        return [call.key for call in self.calls]
