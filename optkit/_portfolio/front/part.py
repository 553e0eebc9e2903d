"""A part of a search for a front, and the evidence that decides its share."""

from collections import deque
from typing import TYPE_CHECKING, ClassVar

from optkit._portfolio.front.progress import FrontProgress
from optkit._portfolio.part import Part

if TYPE_CHECKING:
    from optkit._portfolio.scheduler import Scheduler

#: A part is judged by what it has gained in this last share of the run, and at least by its last
#: `LEAST_BATCHES`. Gains fall quickly, so older ones say little.
WINDOW, LEAST_BATCHES = 0.2, 3
#: A rate is small if it would add less hypervolume than this in as many evaluations again as the
#: run has had. The front is then full, and it pays more to look for a better one.
SMALL_GAIN = 1e-3


class FrontPart(Part):
    """Its share grows with the hypervolume that it has lately added for each evaluation."""

    seeks_front = fills_in = True
    #: Its share of the evaluations while it gains nothing. The part that gains most has 1 more.
    least_share: ClassVar[float] = 0.1

    def __init__(self, scheduler: "Scheduler") -> None:
        super().__init__(scheduler)
        assert isinstance(scheduler.progress, FrontProgress)
        self.front = scheduler.progress
        self.rate = 0.0  #: Of its latest batches.
        self._batches: deque[tuple[int, int, float]] = deque()  #: When, how many, and their gain.
        self._n_evals, self._gain = 0, 0.0

    def review(self, n_evals: int, gain: float) -> None:
        now = self.front.n_evals
        self.context.iterations += 1
        self._batches.append((now, n_evals, gain))
        self._n_evals, self._gain = self._n_evals + n_evals, self._gain + gain
        while len(self._batches) > LEAST_BATCHES and self._batches[0][0] < (1 - WINDOW) * now:
            _, n_evals, gain = self._batches.popleft()
            self._n_evals, self._gain = self._n_evals - n_evals, max(self._gain - gain, 0.0)
        self.rate = self._gain / self._n_evals

    def share(self) -> float:
        best = max(part.rate for part in self.scheduler.parts if isinstance(part, FrontPart))
        return self.least_share + self.rate / max(best, SMALL_GAIN / (self.front.n_evals + 1))
