"""One optimizer at work on the numeric parameters, under one setting of the categories."""

import math
from dataclasses import dataclass

import numpy as np
from sklearn.base import clone

from optkit import Optimizer
from optkit._tuning.box import Box
from optkit._tuning.trials import Outcome

# The number of trials is not known, and the optimizer must never stop of its own accord.
_ENDLESS = 10**12


@dataclass(eq=False, slots=True)
class Engine:
    """An optimizer, with the constraints that it was set up for.

    It is told each loss less `offset`, which hides from it the jumps made by changes of category.
    """

    optimizer: Optimizer
    constraint_names: tuple[str, ...]
    offset: float = 0.0

    def tell(self, rows: list[np.ndarray], outcomes: list[Outcome], offset: float) -> None:
        losses = [outcome.loss - offset for outcome in outcomes]
        if self.constraint_names:
            self.optimizer.tell(rows, losses, [self._constraints(outcome) for outcome in outcomes])
        else:
            self.optimizer.tell(rows, losses)

    def _constraints(self, outcome: Outcome) -> list[float]:
        unset = math.nan if math.isnan(outcome.loss) else 0.0
        return [outcome.constraints.get(name, unset) for name in self.constraint_names]


@dataclass(eq=False, slots=True)
class Request:
    """A row that an optimizer waits to hear about."""

    arm: "Arm"
    engine: Engine
    row: np.ndarray
    offset: float

    def answer(self, outcome: Outcome) -> None:
        self.engine.tell([self.row], [outcome], self.offset)


class Arm:
    """The search of the numeric parameters that go with one setting of the categories.

    The optimizer is built when it is first needed, and built again, from all of the arm's
    trials, whenever they show a new parameter, range or constraint.

    Attributes
    ----------
    best
        The best trial inside the box.
    effort
        The number of rows asked for.
    exhausted
        Whether the box has no untried point left.
    """

    def __init__(self, template: Optimizer, first: Outcome) -> None:
        self.choices = first.choices
        self.box = Box()
        self.best = first
        self.effort = 0
        self.exhausted = False
        self._template = template
        self._outcomes: list[Outcome] = []
        self._constraint_names: dict[str, None] = {}
        self._engine: Engine | None = None
        self._hint: Outcome | None = None

    def add(self, outcome: Outcome, request: Request | None = None, *, hint: bool = False) -> None:
        """Learn from a trial: the answer to `request`, or else one made elsewhere.

        With `hint`, someone chose the trial on purpose, so it is a fair place to start from.
        """
        self._outcomes.append(outcome)
        self.choices = outcome.choices | self.choices
        if hint:
            self._hint = outcome
        new_constraint = not outcome.constraints.keys() <= self._constraint_names.keys()
        self._constraint_names |= dict.fromkeys(outcome.constraints)
        if self.box.widen(outcome) or new_constraint:
            self._engine, self.exhausted = None, False
            self.best = min(self._inside(), key=lambda o: o.standing, default=outcome)
        inside = self.box.holds(outcome)
        if inside and (outcome.standing < self.best.standing or not self.box.holds(self.best)):
            self.best = outcome

        if request is not None:
            request.answer(outcome)
        if (
            inside
            and self._engine is not None
            and (request is None or request.engine is not self._engine)
        ):
            self._engine.tell([self.row_of(outcome)], [outcome], self._engine.offset)

    def ask(self, rng: np.random.Generator) -> Request | None:
        """Return the optimizer's next row, or None if the box is exhausted."""
        self.effort += 1
        if self._engine is None:
            self._engine = self._start(rng)
        rows = self._engine.optimizer.ask(1)
        if len(rows) == 0:
            self.exhausted = True
            return None
        return Request(self, self._engine, rows[0], self._engine.offset)

    def row_of(self, outcome: Outcome) -> np.ndarray:
        """Return a trial's row, in which the axes that it did not use are as in the best trial."""
        best = self.box.encode(self.best) if self.box.holds(self.best) else None
        return self.box.encode(outcome, best)

    def inherit(self, other: "Arm", change: float) -> None:
        """Take over the optimizer of an arm whose losses are those here less `change`."""
        if (
            other._engine is not None
            and list(other.box.axes.items()) == list(self.box.axes.items())
            and other._engine.constraint_names == tuple(self._constraint_names)
            and other.effort > self.effort
        ):
            self._engine, other._engine = other._engine, None
            self._engine.offset += change
            self.effort, other.effort = other.effort, self.effort

    def _inside(self) -> list[Outcome]:
        return [outcome for outcome in self._outcomes if self.box.holds(outcome)]

    def _start(self, rng: np.random.Generator) -> Engine:
        axes = self.box.axes.values()
        known = self._inside()
        # The best of a few random trials is a worse start than the optimizer's own.
        informed = self.best is self._hint or len(known) > len(axes) + 1
        from_best = informed and bool(known) and not math.isnan(self.best.loss)
        optimizer = clone(self._template).set_params(
            bounds=[axis.bounds for axis in axes],
            integrality=[axis.integral for axis in axes],
            x0=self.row_of(self.best) if from_best else None,
            init_bounds=None,
            max_evals=_ENDLESS,
            max_time=None,
            max_iter=None,
            target=None,
            tol=None,
            random_state=int(rng.integers(2**32)),
        )
        engine = Engine(optimizer, tuple(self._constraint_names))
        if known:
            engine.tell([self.row_of(outcome) for outcome in known], known, engine.offset)
        return engine
