"""The base class of the runs of CMA-ES in which a model ranks the samples."""

from abc import abstractmethod

from optkit._numerics.arrays import Array
from optkit._searches.base import Gaussian, Strategy
from optkit._searches.cma.search import CMA


class AssistedCMA(Strategy):
    """Stands between a run and the function, and evaluates only some of the run's samples."""

    name = CMA.name

    def __init__(self, cma: CMA) -> None:
        super().__init__(cma.context)
        self.cma = cma

    @abstractmethod
    def inject(self, point: Array) -> None:
        """Ask for this point first, whatever the model predicts."""

    @abstractmethod
    def _catch_up(self) -> None:
        """Follow the run, which may have ended or gone on to another generation."""

    def adopt(self, points: Array, values: Array) -> None:
        self.cma.adopt(points, values)
        self._catch_up()

    @property
    def spread(self) -> float:
        return self.cma.spread

    @property
    def gaussian(self) -> Gaussian:
        return self.cma.gaussian


def cma_of(run: Strategy) -> CMA:
    """The run itself, or the one that it assists."""
    assert isinstance(run, CMA | AssistedCMA)
    return run.cma if isinstance(run, AssistedCMA) else run
