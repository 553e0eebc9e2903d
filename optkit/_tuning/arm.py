"""One optimizer at work on the numeric parameters, under one setting of the categories."""

import math
from dataclasses import dataclass

import numpy as np

from optkit import Optimizer
from optkit._tuning.box import Box
from optkit._tuning.domains import Choice
from optkit._tuning.template import configured
from optkit._tuning.trials import Outcome

# A better trial from elsewhere restarts the optimizer if it is this share of a range away from the
# best. Nearer than that, what the optimizer has learned of the function still applies.
_FAR = 0.1


@dataclass(eq=False, slots=True)
class Engine:
    """An optimizer, with the constraints that it was set up for.

    It is told each loss less `offset`, which hides from it the jumps made by changes of category.
    """

    optimizer: Optimizer
    constraint_names: tuple[str, ...]
    offset: float = 0.0
    n_asked: int = 0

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
class Step:
    """A row that an arm's optimizer waits to hear about."""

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
    categories, choices
        The domain of each categorical parameter, and its value here.
    best
        The best trial inside the box.
    exhausted
        Whether the optimizer has nothing left to try.
    """

    def __init__(self, template: Optimizer, first: Outcome) -> None:
        self.categories: dict[str, Choice] = {}
        self.choices: dict[str, float] = {}
        self.box = Box()
        self.best = first
        self.exhausted = False
        self._template = template
        self._outcomes: list[Outcome] = []
        self._constraint_names: dict[str, None] = {}
        self._engine: Engine | None = None
        self._best_is_deliberate = False
        self._moved = False

    def add(self, outcome: Outcome, step: Step | None, *, deliberate: bool) -> None:
        """Learn from a trial: the answer to `step`, or else one made elsewhere.

        A `deliberate` trial, unlike a random one, is a fair place for an optimizer to start from.
        """
        self._outcomes.append(outcome)
        for name, domain in outcome.domains.items():
            if isinstance(domain, Choice) and name not in self.choices:
                self.categories[name], self.choices[name] = domain, outcome.values[name]
        new_constraint = not outcome.constraints.keys() <= self._constraint_names.keys()
        self._constraint_names |= dict.fromkeys(outcome.constraints)
        if self.box.widen(outcome) or new_constraint:
            self.restart()
            self.best = min(self.inside(), key=lambda o: o.standing, default=outcome)
        inside = self.box.holds(outcome)
        if inside and (outcome.standing < self.best.standing or not self.box.holds(self.best)):
            self.best = outcome
        if self.best is outcome:
            self._best_is_deliberate = deliberate

        if step is not None:
            step.answer(outcome)
        if inside and (step is None or step.engine is not self._engine):
            self._tell([outcome])

    def move_to(self, outcome: Outcome) -> None:
        """Restart the optimizer if a trial that is about to be added is better and far away.

        Telling it is not enough, since most optimizers would stay with their own population.
        """
        if self._engine is None or outcome.standing >= self.best.standing:
            return
        if self.box.holds(outcome) and not self._is_near_best(outcome):
            self.restart()
            self._moved = True

    def ask(self, rng: np.random.Generator) -> Step | None:
        """Return the optimizer's next row, or None if it has none."""
        withheld: list[Outcome] = []
        if self._engine is None:
            known = self.inside()
            # The best of a few random trials is a worse start than the optimizer's own.
            informed = self._best_is_deliberate or len(known) > 2 * len(self.box.axes) + 2
            informed = informed and bool(known) and not math.isnan(self.best.loss)
            self._engine = self._build(self.row_of(self.best) if informed else None, rng)
            if informed:  # After a move, the trials of the old region would pull it back.
                self._tell([o for o in known if not self._moved or self._is_near_best(o)])
            else:
                withheld = known
            self._moved = False
        rows = self._engine.optimizer.ask(1)
        self._engine.n_asked += 1
        self._tell(withheld)
        self.exhausted = len(rows) == 0
        return None if self.exhausted else Step(self, self._engine, rows[0], self._engine.offset)

    def restart(self) -> None:
        """Have a new optimizer go on from the best trial."""
        self._engine, self.exhausted = None, False

    def inherit(self, other: "Arm", change: float) -> None:
        """Take over the optimizer of an arm whose losses are those here less `change`."""
        engine = other._engine
        if (
            engine is not None
            and (self._engine is None or self._engine.n_asked < engine.n_asked)
            and list(other.box.axes.items()) == list(self.box.axes.items())
            and engine.constraint_names == tuple(self._constraint_names)
            and not other.exhausted
        ):
            self._engine, other._engine = engine, None
            engine.offset += change

    def inside(self) -> list[Outcome]:
        """Return the trials that lie in the box as it is now."""
        return [outcome for outcome in self._outcomes if self.box.holds(outcome)]

    def values_of(self, outcome: Outcome) -> dict[str, float]:
        """Return a trial's value on every axis and in every category of the arm.

        On an axis that it did not use, it has the best trial's value.
        """
        values = self.box.values_of(outcome)
        if len(values) < len(self.box.axes):
            middle = {name: axis.at(0.5) for name, axis in self.box.axes.items()}
            values = middle | self.box.values_of(self.best) | values
        return values | self.choices

    def row_of(self, outcome: Outcome) -> np.ndarray:
        return self.box.encode(self.values_of(outcome))

    def _is_near_best(self, outcome: Outcome) -> bool:
        values, best = self.values_of(outcome), self.values_of(self.best)
        return all(
            abs(axis.share(values[name]) - axis.share(best[name])) <= _FAR
            for name, axis in self.box.axes.items()
        )

    def _tell(self, outcomes: list[Outcome]) -> None:
        if self._engine is not None and outcomes:
            self._engine.tell([self.row_of(o) for o in outcomes], outcomes, self._engine.offset)

    def _build(self, start: np.ndarray | None, rng: np.random.Generator) -> Engine:
        axes = list(self.box.axes.values())
        optimizer = configured(self._template, axes, start, seed=int(rng.integers(2**32)))
        return Engine(optimizer, tuple(self._constraint_names))
