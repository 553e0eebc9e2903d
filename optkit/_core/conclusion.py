"""How a run ended, as a checkpoint stores it, so that a finished run needs no replay to say so."""

import math
from typing import Any

import numpy as np

from optkit._checkpoint.format import Contents, spelled
from optkit._core.limits import Ending
from optkit._core.run import Conclusion, Run
from optkit._data.incumbent import Answer


def describe_end(run: Run) -> dict[str, Any] | None:
    """None while the run goes on, and if a callback or the clock has stopped it."""
    if (ending := run.ending) in (None, Ending.CALLBACK, Ending.MAX_TIME):
        return None
    assert ending is not None
    end = {
        "reason": ending.name.lower(),
        "limit": _limit(run, ending),
        "nit": run.context.iterations,
    }
    if run.setup.noisy and not run.record.front:  # A later release might estimate otherwise.
        answer = run.answer
        end["answer"] = {
            "x": answer.x.tolist(),
            "fun": spelled(run.setup.sign * answer.fun),
            "fun_stderr": spelled(answer.stderr),
            "maxcv": spelled(answer.maxcv),
            "part": answer.part,
        }
    return end


def stored_conclusion(contents: Contents, run: Run, n_evals: int) -> Conclusion | None:
    """The stored end, after `n_evals` evaluations, if this call has the limit that caused it."""
    end = contents.end or {}
    ending = Ending.__members__.get(str(end.get("reason")).upper())
    if ending in (None, Ending.OUTAGE, Ending.EXHAUSTED):  # The record shows the last itself.
        return None
    assert ending is not None
    if end.get("limit") != _limit(run, ending):
        if n_evals < run.limits.max_evals:
            return None
        ending = Ending.MAX_EVALS  # It would go on, but has no budget left. Its answer stands.
    answer = None
    if run.setup.noisy and (stored := end.get("answer")):
        fun, stderr, maxcv = (float(stored[key]) for key in ("fun", "fun_stderr", "maxcv"))
        answer = Answer(
            np.array(stored["x"], float), run.setup.sign * fun, stored["part"], maxcv, stderr
        )
    return Conclusion(n_evals, ending, answer)


def _limit(run: Run, ending: Ending) -> Any:
    """The setting that an ending depends on, as plain data."""
    limits = run.limits
    settings = {
        Ending.TARGET: run.setup.sign * limits.target,
        Ending.MAX_EVALS: limits.max_evals,
        Ending.MAX_ITER: limits.max_iter,
        Ending.TOL: limits.tol,
        Ending.MAX_STALL: [spelled(limits.max_stall), limits.ftol],
        Ending.SETTLED: limits.open_ended,
        Ending.FRONT_SETTLED: limits.open_ended,
    }
    setting = settings.get(ending)
    return None if isinstance(setting, float) and math.isinf(setting) else setting
