"""The loop behind `fit`."""

import math
from collections.abc import Callable

from optkit._core.objective import Objective
from optkit._core.run import Request, Run


def drive(
    run: Run, objective: Objective, vectorized: bool, callback: Callable[[], None] | None
) -> None:
    """Evaluate until the run is over. Whatever interrupts it, finished evaluations are kept."""
    limits = run.limits

    def enough(value: float) -> bool:
        return run.meets_target(value) or run.is_late()

    watchful = limits.target > -math.inf or limits.max_time < math.inf
    while run.ending is None and (request := run.ask()):
        values: list[float] = []
        try:
            if vectorized:
                values = objective.at_once(request.X)
            else:
                objective.each(request.X, values, enough if watchful else None)
        finally:
            _settle(run, request, values)
        if callback:
            callback()


def _settle(run: Run, request: Request, values: list[float]) -> None:
    """Tell the points that were evaluated, and put back the rest."""
    if len(values) < len(request.X):
        run.put_back(request.part(slice(len(values), None)))
        request = request.part(slice(len(values)))
    if values:
        run.tell(request, values)
