"""What the scheduler of a search for a front asks of a part."""

from abc import ABC, abstractmethod
from typing import ClassVar

from optkit._data.front_archive import FrontArchive
from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Context, Rows


class FrontPart(ABC):
    """A source of points for the front."""

    #: Its share of the evaluations while it gains nothing. The part that gains most has 1 more.
    least_share: ClassVar[float] = 0.1

    def __init__(self, context: Context, archive: FrontArchive) -> None:
        self.context, self.archive = context, archive
        self.domain, self.rng = context.domain, context.rng

    @classmethod
    def applies(cls, context: Context) -> bool:
        return True

    @abstractmethod
    def ask(self, n: int | None) -> Batch | None:
        """Up to `n` points, or the natural batch; None if it has none at present."""

    def tell(self, batch: Batch, rows: Rows, table: Array) -> None:
        """Take the outputs of some rows of a batch. The archive has them already."""

    def observe(self, points: Array, table: Array) -> None:
        """Learn from evaluations that it did not ask for."""

    def leads(self) -> bool:
        """Whether it is to have every evaluation, whatever it gains."""
        return False
