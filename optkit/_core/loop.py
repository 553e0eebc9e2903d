"""The loops behind `fit`: a plain one, and one for workers, checkpoints and the like."""

import contextlib
import logging
import math
from collections.abc import Callable

from optkit._core.dispatch import Dispatcher, Diverged
from optkit._core.journal import Journal
from optkit._core.objective import Objective
from optkit._core.pending import Pending
from optkit._core.run import Request, Run

logger = logging.getLogger("optkit")

Watcher = Callable[[], None] | None


def drive(run: Run, objective: Objective, vectorized: bool, callback: Watcher) -> None:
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


def dispatch(run: Run, dispatcher: Dispatcher, journal: Journal | None, callback: Watcher) -> None:
    """As `drive`, but through a dispatcher, and after a replay of what the journal holds."""
    try:
        while True:
            with contextlib.suppress(Diverged):
                while _advance(run, dispatcher):
                    if callback and not run.halted:
                        callback()
            if not (journal and journal.is_replaying):
                return
            dispatcher.settle()
            _warm_start(run, journal)
    finally:
        if journal:
            journal.restore_limits()
        dispatcher.close()


def _advance(run: Run, dispatcher: Dispatcher) -> bool:
    """Tell the run one more batch, or if asynchronous one more value. False if there is none."""
    if dispatcher.pace.asynchronous:
        _occupy_workers(run, dispatcher)
    if dispatcher.n_out:
        if answer := dispatcher.collect():
            dispatcher.settle(only=answer[0])
        return answer is not None
    size = dispatcher.pace.batch_size
    if run.ending or not (requests := _batch(run, size)):
        return False
    for request in requests:
        dispatcher.submit(request)
    enough = False
    while answer := dispatcher.collect(begin_more=not enough):
        # Side by side, it would be chance which points were begun before the target was met.
        enough |= run.is_late() or (size == 1 and run.meets_target(answer[1]))
    dispatcher.settle()
    return True


def _occupy_workers(run: Run, dispatcher: Dispatcher) -> None:
    most = min(dispatcher.pace.batch_size, run.limits.max_evals - run.ledger.n_evals)
    while dispatcher.n_out < most and not run.ending and (request := run.ask(1)):
        dispatcher.submit(request)


def _batch(run: Run, size: int) -> list[Request]:
    """The natural batch, rounded up to a multiple of `size`, as far as the budget allows.

    All of it is drawn even so. The rest is put back, and is the next batch if the run goes on.
    """
    n_put_back = run.n_put_back
    if (first := run.ask()) is None:
        return []
    if size == 1:
        return [first]
    is_rest = run.n_put_back < n_put_back
    padding = 0 if is_rest else -(len(first.X) + run.n_put_back) % size
    requests = [first, *run.ask_exactly(run.n_put_back + padding)]
    excess = run.ledger.n_evals + sum(len(r.X) for r in requests) - run.limits.max_evals
    while excess > 0:
        last = requests.pop()
        if kept := max(0, len(last.X) - excess):
            requests.append(last.part(slice(kept)))
        run.put_back(last.part(slice(kept, None)))
        excess -= len(last.X)
    return requests


def _warm_start(run: Run, journal: Journal) -> None:
    """Tell the stored evaluations that the run has not asked for, or not in that order."""
    points, values = journal.skip()
    logger.info(
        "The replay stops after %d evaluations; the next %d in the checkpoint are a warm start",
        *(run.ledger.n_evals, len(values)),
    )
    pending = Pending(run)
    pending.ask(run.n_put_back)  # Any of these that is stored must not be paid for again.
    for request, rows in pending.match(points):
        run.tell(request, [values[row] for row in rows])
    pending.recall()
