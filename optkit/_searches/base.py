"""The interface of a search, and the base classes of sequential and population searches."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from types import EllipsisType
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optkit._data.history import History
from optkit._goals.squares import SumOfSquares
from optkit._goals.value import Goal, first_objective
from optkit._numerics.arrays import Array, Mask
from optkit._numerics.threads import LEAST_WORK, single_threaded_if_small
from optkit._searches.starts import StartBox
from optkit._searches.stops import Stop
from optkit._space.domain import Domain

Rows = EllipsisType | slice | NDArray[np.intp]
ALL = ...


class Restart(NamedTuple):
    search: "Strategy"  #: The one that has ended.
    reason: str


@dataclass(eq=False)
class Context:
    """What all the strategies of one run share."""

    domain: Domain
    rng: np.random.Generator
    start: Array | None = None  #: The user's start, until a search has taken it.
    step: Array | None = None  #: The user's first step along each variable.
    budget: int | None = None  #: The evaluations planned, if known. The run may outlast them.
    workers: int = 1
    noisy: bool = False
    n_objectives: int = 1
    constrained: bool = False  #: If so, values are merits, whose scale changes at each restart.
    #: Which constraint columns are the h of an equality, whose -h is the next; None if nobody has
    #: declared that, as for told arrays and the constraints of a program.
    equalities: Mask | None = None
    #: The first columns are of known constraints. Points beyond them are evaluated on the boundary.
    n_known: int = 0
    follows_starts: bool = False  #: Whether the run begins with starts that no search asks for.
    squares: SumOfSquares | None = None  #: What makes the value, if the function gives residuals.
    iterations: int = 0  #: Generations and simplex steps so far, counted by those who take them.
    restarts: list[Restart] = field(default_factory=list)  #: Until the core collects them.

    def __post_init__(self) -> None:
        self.start_box = StartBox(self.domain)
        self.x0 = self.start  #: The user's start, for good.
        self._forget_evaluations()

    def _forget_evaluations(self) -> None:
        self.history = History(self.domain, self.n_objectives, self.workers)
        self.goal: Goal = first_objective  #: It gives the values that the searches are told.

    def reset(self, seed: list[int]) -> None:
        """Forget what earlier searches have changed, apart from the count of iterations."""
        self.rng.bit_generator.state = np.random.default_rng(seed).bit_generator.state
        is_flat, self.start_box = self.start_box.is_flat, StartBox(self.domain)
        self.start_box.is_flat = is_flat
        self.restarts.clear()
        self._forget_evaluations()

    def restart(self, ended: "Strategy", reason: str | None = None) -> None:
        """Report a restart, before drawing its start."""
        search = ended.leaf
        self.restarts.append(Restart(search, f"{search.name}: {reason or search.stop}"))
        self.start_box.advance()

    def draw_starts(self, n: int) -> Array:
        return self.start_box.draw(self.rng, n)

    def take_start(self) -> Array | None:
        """Hand the user's start to the first search, which must ask for it before all else."""
        start, self.start = self.start, None
        return start

    def first_step(self, default: float) -> Array:
        return np.full(self.domain.dim, default) if self.step is None else self.step.copy()


@dataclass(slots=True, eq=False)
class Batch:
    """Points that a strategy wants evaluated."""

    points: Array
    ticket: Any  #: Whatever its maker needs to know when the values come back.
    part: str  #: The name of the search that made it, as in `Result.nfev_by_part`.
    awaited: bool  #: Whether that search cannot go on without every one of the values.


@dataclass(frozen=True)
class Gaussian:
    """A search distribution, for users to look at."""

    mean: Array
    stds: Array
    correlation: Array | None  #: None where the variables are independent.


class Strategy(ABC):
    """A search. It may have several batches out at once, and their rows return in any order.

    A failed point has the value +inf, never NaN. All state is plain data.
    """

    name: ClassVar[str] = ""
    noise_proof: ClassVar[bool] = False  #: Whether it copes with noise without the core's help.
    #: Whether it is apt to ask for a point again, which the core then answers from its cache.
    repeats_points: ClassVar[bool] = False
    takes_categories: ClassVar[bool] = False  #: If not, a `CategorySearch` runs copies of it.
    reads_history: ClassVar[bool] = False  #: If not, the time to keep one is saved.

    def __init__(self, context: Context) -> None:
        self.context = context
        self.domain = context.domain
        self.rng = context.rng
        self.stop: Stop | None = None  #: Why the search has ended, once it has.

    @abstractmethod
    def ask(self, n: int | None) -> Batch | None:
        """Up to `n` points, or the natural batch; None if it has ended or must wait for values."""

    @abstractmethod
    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        """Take the values of some rows of a batch. No row is told twice."""

    @abstractmethod
    def adopt(self, points: Array, values: Array) -> None:
        """Learn from points that it did not ask for."""

    def restore(self, points: Array, values: Array) -> None:
        """Go on from the best of these evaluations, which are all that the run has had.

        It is called once, on a new search that has no start. The points come in the order of
        their evaluation, and may be few or very many, and from any method.
        """
        self.adopt(points, values)

    @property
    def models_constraints(self) -> bool:
        """Whether it now models the constraints, so that the handler's own steps can wait."""
        return False

    @property
    def spread(self) -> float:
        """How wide the search still is, in ranges."""
        return np.inf

    @property
    def location(self) -> Array:
        """Where the search is. One that has no Gaussian must say, if it can converge."""
        assert self.gaussian is not None
        return self.gaussian.mean

    @property
    def gaussian(self) -> Gaussian | None:
        return None

    @property
    def leaf(self) -> "Strategy":
        """The search inside a composition that was last at work."""
        return self


class Sequential(Strategy):
    """A search that goes in steps, and needs every value of a step to choose the next."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.injected: list[tuple[Array, float]] = []  #: Adopted points, for `propose` to use.
        self._step: Array | None = None
        self._values = np.empty(0)
        self._handed = self._told = 0

    @property
    def is_waiting(self) -> bool:
        """Whether a step has been proposed, and some of its values are still to come."""
        return self._step is not None

    @abstractmethod
    def propose(self) -> Array:
        """The points of the next step: one row or more."""

    @abstractmethod
    def update(self, points: Array, values: Array) -> None:
        """Take the step's values. Count an iteration in the context if one ends here."""

    def ask(self, n: int | None) -> Batch | None:
        if self._step is None:
            if self.stop:
                return None
            self._step = step = self.propose()
            self._handed = self._told = 0
            if n is None:
                self._handed = len(step)
                return Batch(step, 0, self.name, True)
        first, size = self._handed, len(self._step)
        if first == size:
            return None
        self._handed = last = size if n is None else min(size, first + n)
        points = self._step if last - first == size else self._step[first:last]
        return Batch(points, first, self.name, True)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        step = self._step
        assert step is not None
        if rows is not ALL or batch.points is not step:
            if not self._told:
                self._values = np.empty(len(step))
            self._values[batch.ticket : batch.ticket + len(batch.points)][rows] = values
            self._told += len(values)
            if self._told < len(step):
                return
            values = self._values
        self._step = None
        self.update(step, values)

    def adopt(self, points: Array, values: Array) -> None:
        self.injected.extend(zip(points, values.tolist(), strict=True))


class Population(Strategy):
    """A search that samples a distribution, and learns from whichever `size` points return.

    A *sample* is a point in the coordinates in which the distribution is simplest, such as the
    standard normal z of CMA-ES. Adopted points, and those of earlier generations whose values
    come late, are *injected* into the next update.
    """

    def __init__(self, context: Context, size: int) -> None:
        super().__init__(context)
        self.size = size
        self.generation = 0
        self._requested: list[Array] = []  #: The points given to `inject`.
        self._samples: list[Array] = []
        self._values: list[Array] = []
        self._injected: list[tuple[Array, float]] = []
        self._asked = self._told = 0

    @abstractmethod
    def draw(self, n: int) -> Array:
        """`n` new samples."""

    @abstractmethod
    def update(self, samples: Array, values: Array, n_injected: int) -> None:
        """Learn from a generation of at least `size` rows, the last `n_injected` not drawn."""

    def to_points(self, samples: Array) -> Array:
        """The points that these samples stand for."""
        return samples

    def to_samples(self, points: Array) -> Array:
        """The samples that stand for these points."""
        return points

    def inject(self, point: Array) -> None:
        """Ask for this point next, in place of a sample."""
        self._requested.append(point)

    def cancel_injections(self) -> None:
        self._requested = []

    def ask(self, n: int | None) -> Batch | None:
        if self._told or self._injected:
            self._advance()  # A caller that asks for more does not wait for late values.
        if self.stop:
            return None
        n = n or self.size - self._told - len(self._injected)
        self._asked += n
        work = n * self.domain.dim**2
        return (
            self._sample(n)
            if work <= LEAST_WORK
            else single_threaded_if_small(work, self._sample, n)
        )

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        generation, samples = batch.ticket
        if generation != self.generation:
            self.adopt(batch.points[rows], values)
        elif rows is ALL and len(values) == self._asked >= self.size and not self._injected:
            self._learn(samples, values, 0)
        else:
            self._samples.append(samples[rows])
            self._values.append(values)
            self._told += len(values)
            if self._told == self._asked:
                self._advance()

    def adopt(self, points: Array, values: Array) -> None:
        self._injected.extend(zip(points, values.tolist(), strict=True))
        if self._told == self._asked or len(self._injected) >= self.size:
            self._advance()

    def _sample(self, n: int) -> Batch:
        samples = self.draw(n)
        points = self.to_points(samples)
        if self._requested:
            chosen, self._requested = np.array(self._requested[:n]), self._requested[n:]
            samples[: len(chosen)] = self.to_samples(chosen)
            points[: len(chosen)] = chosen
        return Batch(points, (self.generation, samples), self.name, False)

    def _advance(self) -> None:
        """Learn from all that has come back. Many injected points make several generations."""
        while self._told + len(self._injected) >= self.size and not self.stop:
            room = max(0, self.size - self._told)
            if len(self._injected) < room + self.size:
                room = len(self._injected)
            injected, self._injected = self._injected[:room], self._injected[room:]
            if injected:
                points, values = zip(*injected, strict=True)
                self._samples.append(self.to_samples(np.array(points)))
                self._values.append(np.array(values))
            self._learn(np.concatenate(self._samples), np.concatenate(self._values), room)

    def _learn(self, samples: Array, values: Array, n_injected: int) -> None:
        self._samples, self._values = [], []
        self._asked = self._told = 0
        self.generation += 1
        self.context.iterations += 1
        if (work := samples.size * self.domain.dim) <= LEAST_WORK:
            self.update(samples, values, n_injected)
        else:
            single_threaded_if_small(work, self.update, samples, values, n_injected)
