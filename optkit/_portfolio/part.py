"""What the scheduler of `Auto` asks of a part, and the evidence that it keeps on each.

A part's *idleness* rises by 1 with every `patience` evaluations of its own. It falls with each
gain in the best value, and with each sign that the part's model predicts well.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, Generic, TypeVar

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.archive import Archive
from optkit._searches.base import Context, Strategy
from optkit._space.domain import Domain

#: A part's share halves with each unit of idleness, so this leaves it an eighth. No evidence is
#: final, and from here a few gains bring the lead back.
MAX_IDLENESS = 3.0

#: A budget of so many evaluations per variable is *ample*: high precision is then worth its
#: evaluations, and a Gaussian process is not worth its time.
AMPLE = 100

#: A Gaussian process learns too little from its few points in more variables than this.
MAX_BAYESIAN_DIM = 30

Search = TypeVar("Search", bound=Strategy, covariant=True)


def is_numeric(context: Context) -> bool:
    """Whether the values are exact, and all variables have an order."""
    return not (context.noisy or context.domain.has_categories)


def has_ample_budget(context: Context) -> bool:
    """An unknown budget is not, since the run may end at any time and must open as a short one."""
    return context.budget is not None and context.budget >= AMPLE * context.domain.dim


def is_small_box(domain: Domain) -> bool:
    """Whether starts come from all of it, and a Gaussian process can learn its variables."""
    return np.allclose(domain.upper - domain.lower, 1) and domain.dim <= MAX_BAYESIAN_DIM


def suits_gaussian_process(context: Context) -> bool:
    is_wanted = context.domain.has_categories or not has_ample_budget(context)
    return is_wanted and is_small_box(context.domain)


class Part(ABC, Generic[Search]):
    """A search, with the rules for when it applies and how many evaluations it gets."""

    #: Whether `observe` gets every evaluation of the others, and not only those that are kept.
    observes_all: ClassVar[bool] = False
    #: The gain that lowers its idleness by 1, as a share of the spread of the values.
    unit_gain: ClassVar[float] = 1e-3

    def __init__(self, context: Context, archive: Archive) -> None:
        self.context, self.domain, self.archive = context, context.domain, archive
        self.search: Search | None = None  #: Until its first turn.
        self.best = math.inf  #: Of its own values.
        self.charge = 0.0  #: Its evaluations when no part led, each divided by its share.
        self.idleness = 0.0

    @classmethod
    @abstractmethod
    def applies(cls, context: Context) -> bool:
        """Whether it suits the variables, the budget and the noise."""

    @abstractmethod
    def build(self) -> Search:
        """Its search, which goes on from the archive."""

    def goes_first(self) -> bool:
        """Whether it comes before the others, wherever it is in the list."""
        return False

    def has_work(self) -> bool:
        """Whether it has anything left to try, at present."""
        return True

    def patience(self) -> float:
        """The evaluations that it may spend with nothing to show, before it loses the lead."""
        return math.inf

    def credit(self) -> float:
        """The evaluations that its model has earned by its latest prediction."""
        return 0.0

    def leads(self) -> bool:
        """Whether it is to have every evaluation."""
        return self.idleness < 1

    def share(self) -> float:
        """Its evaluations for each one of the last part, while no part leads."""
        return 0.5**self.idleness

    def models_constraints(self) -> bool:
        """See `Strategy.models_constraints`."""
        return False

    def end_opening(self) -> None:
        """Prepare for taking turns."""

    def is_worth_keeping(self) -> bool:
        """Whether the points that it has just asked for are of use to the models of others."""
        return True

    def review(self, n_evals: int, gain: float) -> None:
        """Learn by how much so many of its own evaluations have lowered the best value."""
        unit = self.unit_gain * self.archive.scale or gain
        earned = gain / unit if 0 < gain < math.inf else gain  # The first finite value gains inf.
        idleness = self.idleness + (n_evals - self.credit()) / self.patience() - earned
        self.idleness = min(idleness, MAX_IDLENESS) if idleness > 0 else 0.0

    def observe(self, points: Array, values: Array) -> None:
        """Learn from the evaluations of other parts."""

    def adopt(self, points: Array, values: Array) -> None:
        """Learn from evaluations that no part asked for."""
        self.observe(points, values)

    def restore(self, points: Array, values: Array) -> None:
        """Prepare to go on from all the evaluations of a run. The archive has them already."""

    def opened(self) -> Search:
        """Its search, which is built on the first call."""
        self.search = self.search or self.build()
        return self.search
