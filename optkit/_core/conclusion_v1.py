"""How a run in a checkpoint of format 1 ended. The format does not say, so its data must.

The constants are those of the release that wrote such files, and do not follow later changes.
"""

import math

import numpy as np
from scipy.special import stdtrit

from optkit._checkpoint.format import UNKNOWN_PART
from optkit._core.limits import Ending
from optkit._core.run import Conclusion, Run
from optkit._core.stages.noise.candidates import mean_and_error
from optkit._data.incumbent import Answer
from optkit._data.results import Evaluations, violation
from optkit._numerics.arrays import Array

#: A search had shrunk to `tol` if so many times D + 1 last points, which is more than two sets of
#: finite differences, scatter around the best one by at most so many times `tol`.
LAST_POINTS, NEAR = 3, 2.5
#: In `Auto`, another search took turns with it. So it will do if as many points, among this
#: multiple of them, lie within `tol`.
TURNS = 4
#: Under constraints, finite differences were also taken far from a minimum, and do not count. So
#: many times D + 1 other points are then enough.
LAST_STEPS = 2
#: A test of the target began with so many evaluations. It was passed at this confidence, and
#: with at least so many repeats.
TEST_SIZE, CONFIDENCE, MIN_MEASURED = 12, 0.999, 5


def inferred_conclusion(
    X: Array, results: Evaluations, run: Run, workers: int
) -> Conclusion | None:
    """Without noise, the endings by budget, target and exhaustion follow from the record."""
    if not run.record.incumbent.improvements:
        return None
    if run.setup.noisy:
        return _noisy_conclusion(X, results, run, workers)
    if run.limits.tol is not None and _has_shrunk(X, results, run):
        return Conclusion(run.record.n_evals, Ending.TOL, None)
    if run.limits.open_ended and run.ending is None and _has_settled(run):
        return Conclusion(run.record.n_evals, Ending.SETTLED, None)
    return None


def _has_shrunk(X: Array, results: Evaluations, run: Run) -> bool:
    """In doubt it says no, since a run that goes on only costs a few evaluations."""
    best, tol = run.record.incumbent.best, max(run.limits.tol or 0, 1e-12)
    domain = run.space.domain
    count = LAST_POINTS * (domain.dim + 1)
    if len(X) <= 2 * count or not run.record.has_two_values:
        return False
    latest = slice(-TURNS * count, None)
    offsets = run.space.encode(X[latest]) - run.space.encode(best.x)
    is_step = ~offsets[:, domain.integer].any(axis=1)  # The others probed an integer.
    if run.record.n_constraints:
        is_step &= ~np.array([_is_difference(X, row) for row in range(len(X))[latest]])
        count = LAST_STEPS * (domain.dim + 1)
    offsets[np.abs(np.array(results.values[latest]) - best.fun) <= 1e-13 * abs(best.fun)] = 0
    if len(offsets := offsets[is_step]) < count:
        return False
    is_narrow = np.sqrt(np.mean(offsets[-count:] ** 2, axis=0)).max() <= NEAR * tol
    return bool(is_narrow or np.sum(np.abs(offsets).max(axis=1) <= tol) >= count)


def _is_difference(X: Array, row: int) -> bool:
    """Whether it differs in just one variable from one of the 2 D + 1 points before it."""
    before = X[max(0, row - 2 * X.shape[1] - 1) : row]
    return bool((np.count_nonzero(before != X[row], axis=1) <= 1).any())


def _has_settled(run: Run) -> bool:
    """Whether the run has gone on for as long again as it took to find its best value."""
    record = run.record
    improvements, share = record.incumbent.improvements, 1e-5 if record.n_constraints else 1e-9
    first, best = improvements[0].fun, improvements[-1].fun
    level = best + share * abs(best) + 1e-15 * abs(first - best)
    found = next(each.n_evals for each in improvements if each.fun <= level)
    return record.n_evals >= max(2 * found, 200 * run.space.dim)


def _noisy_conclusion(X: Array, results: Evaluations, run: Run, workers: int) -> Conclusion | None:
    """A noisy run ended with a race among a few points, and then repeats of the winner."""
    limits, count = run.limits, len(X)
    if answer := _passed_test(X, results, limits.target, workers):
        return Conclusion(run.record.n_evals, Ending.TARGET, answer)
    sizes = [size for size in range(2, _reserve(count) + 1) if size == _reserve(count - size)]
    if count >= limits.max_evals:
        sizes, ending = [_reserve(count)], Ending.MAX_EVALS
    elif limits.tol is not None:
        ending = Ending.TOL
    elif limits.max_iter < math.inf:
        ending = Ending.MAX_ITER
    elif limits.open_ended:
        ending = Ending.SETTLED
    else:
        return None
    for size in sizes:
        if answer := _estimate(X, results, _measured_rows(X, size, size)):
            return Conclusion(run.record.n_evals, ending, answer)
    return None


def _passed_test(X: Array, results: Evaluations, target: float, workers: int) -> Answer | None:
    """The answer, if the run ends with a test that shows it to meet the target."""
    n_repeats = int(np.append((X[::-1] != X[-1]).any(axis=1), True).argmax())
    sizes = range(n_repeats + TEST_SIZE // 2, n_repeats - 1, -1)
    # With one worker, a test had `TEST_SIZE` rows or a multiple of that.
    ways = [_measured_rows(X, n, TEST_SIZE) for n in sorted(sizes, key=lambda n: n % TEST_SIZE > 0)]
    if workers > TEST_SIZE // 2:  # The whole race fitted into one batch.
        ways.insert(0, _repeated_rows(X, workers))
    elif workers > 1:
        ways.append(_repeated_rows(X, workers))
    for rows in ways:
        if len(rows) >= MIN_MEASURED and (answer := _estimate(X, results, rows)):
            margin = stdtrit(len(rows) - 1, CONFIDENCE) * answer.stderr
            if answer.fun + margin <= target:
                return answer
    return None


def _repeated_rows(X: Array, workers: int) -> list[int]:
    """The repeats of a test whose race was part of one batch, so that none was set aside.

    Points of the search may fill the last batch. In a race, the winner had every other row.
    """
    _, firsts, counts = np.unique(X[-workers:], axis=0, return_index=True, return_counts=True)
    rows = np.flatnonzero((X[-workers:][firsts[counts.argmax()]] == X).all(axis=1))
    breaks = np.flatnonzero(np.diff(rows, prepend=-math.inf) > 2)
    return rows[breaks[-1] :].tolist()


def _reserve(n_evals: int) -> int:
    return min(n_evals // 5, int(4 * math.sqrt(n_evals)))


def _measured_rows(X: Array, size: int, planned: int) -> list[int]:
    """The repeats of the winner among the last `size` rows; none if those are not such a race."""
    if not 2 <= size <= len(X):
        return []
    _, points, counts = np.unique(X[-size:], axis=0, return_inverse=True, return_counts=True)
    n_racing, left = len(counts), planned // 2
    if n_racing > max(1, left // 3):
        return []
    for rounds in range(math.ceil(math.log2(n_racing)), 0, -1):
        left -= n_racing * max(1, left // (rounds * n_racing))
        n_racing = (n_racing + 1) // 2
    n_measured = size - (planned // 2 - left)
    rows = (len(X) - size + np.flatnonzero(points.ravel() == counts.argmax())).tolist()
    return rows[-n_measured:] if 2 <= n_measured <= len(rows) else []


def _estimate(X: Array, results: Evaluations, rows: list[int]) -> Answer | None:
    rows = [row for row in rows if abs(results.values[row]) < 1e300]
    if len(rows) < 2:
        return None
    measured = results.take(rows)
    fun, stderr = mean_and_error(np.array(measured.values))
    maxcv = 0.0 if measured.constraints is None else violation(measured.constraints.mean(axis=0))
    return Answer(X[rows[0]], fun, UNKNOWN_PART, float(maxcv), stderr)
