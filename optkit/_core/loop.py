"""The loops behind `fit`: a plain one, and one for workers, checkpoints and the like."""

import contextlib
import math
from collections.abc import Callable

from optkit._core.dispatch import Dispatcher, ReplayStopped
from optkit._core.journal import Journal
from optkit._core.objective import Objective
from optkit._core.run import Run
from optkit._core.stages.base import Request
from optkit._data.results import Evaluation, Evaluations

Watcher = Callable[[], None] | None


def drive(run: Run, objective: Objective, vectorized: bool, callback: Watcher) -> None:
    """Evaluate until the run is over. Whatever interrupts it, finished evaluations are kept."""

    def is_enough(evaluation: Evaluation) -> bool:
        return run.meets_target(evaluation) or run.termination.is_late

    may_end_in_batch = run.limits.target > -math.inf or run.limits.max_time < math.inf
    enough = is_enough if may_end_in_batch else None
    while run.ending is None and (request := run.ask()):
        results = Evaluations([])
        try:
            if vectorized:
                results = objective.evaluate_together(request.X)
            elif run.record.n_evals:
                objective.evaluate_each(request.X, results, enough)
            else:  # A dict is then kept even though no objective is named.
                objective.evaluate_in_full(request.X, results, enough)
        finally:
            if (count := len(results.values)) < len(request.X):
                run.put_back(request.select(slice(count, None)))
                request = request.select(slice(count))
            if count:
                run.tell(request, results)
        for row in range(count) if results.failures else ():
            objective.refuse_lack(results[row])
        if callback:
            callback()


def dispatch(run: Run, dispatcher: Dispatcher, journal: Journal | None, callback: Watcher) -> None:
    """As `drive`, but through a dispatcher, and after taking over what the journal holds."""
    try:
        while True:
            with contextlib.suppress(ReplayStopped):
                while _advance(run, dispatcher):
                    if callback and not run.halted:
                        callback()
            if not (journal and journal.is_resuming):
                break
            dispatcher.settle()
            if journal.is_replaying:
                journal.rebuild()
            if not journal.is_replaying:
                journal.conclude_resume()
    finally:
        if journal:
            journal.restore_limits()
        dispatcher.close()
    if journal:
        journal.record_end()


def _advance(run: Run, dispatcher: Dispatcher) -> bool:
    """Tell the run one more batch, or if asynchronous one more value. False if there is none."""
    if dispatcher.pace.asynchronous:
        _occupy_workers(run, dispatcher)
    if dispatcher.n_out:
        while not (answer := dispatcher.collect()):
            if not (dispatcher.pace.asynchronous and dispatcher.resize()):
                return False
            _occupy_workers(run, dispatcher)
        dispatcher.settle(only=answer[0])
        return True
    dispatcher.resize()
    size = dispatcher.pace.batch_size
    if run.ending or not (requests := _batch(run, size)):
        return False
    for request in requests:
        dispatcher.submit(request)
    enough = False
    while answer := dispatcher.collect(begin_more=not enough):
        # Side by side, it would be chance which points were begun before the target was met.
        enough |= run.termination.is_late or (size == 1 and run.meets_target(answer[1]))
    dispatcher.settle()
    return True


def _occupy_workers(run: Run, dispatcher: Dispatcher) -> None:
    """Each change in their number has its own round of asks, which a replay repeats."""
    while True:
        most = min(dispatcher.pace.batch_size, run.limits.max_evals - run.record.n_evals)
        while dispatcher.n_out < most and not run.ending and (request := run.ask(1)):
            dispatcher.submit(request)
        if not dispatcher.resize():
            return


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
    planned = run.record.n_evals + sum(len(request.X) for request in requests)
    excess = int(max(0, planned - run.limits.max_evals))
    while excess > 0:
        last = requests.pop()
        if kept := max(0, len(last.X) - excess):
            requests.append(last.select(slice(kept)))
        run.put_back(last.select(slice(kept, None)))
        excess -= len(last.X)
    return requests
