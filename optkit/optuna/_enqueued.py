"""Values for the parameters that an enqueued or retried trial leaves free."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optkit._space.optuna_ranges import range_of
from optkit.optuna._compat import constraints_of
from optkit.optuna._logbook import entry_of, fixed_params
from optkit.optuna._trials import TrialOutcome, TrialPlan, perturbed

#: Standard deviations, as shares of each range. Each is tried if the one before gave a known point.
_RADII = np.geomspace(0.05, 1.0, 100)


def near_best(trials: Sequence[FrozenTrial], number: int, sign: int, seed: int) -> TrialPlan:
    """Return a plan for trial `number` near the best trial, and if possible a new point.

    It depends on the stored trials alone, so a resumed study gets the same one. `seed` is used
    if no trial has stored the study's.
    """
    seed = next((entry.seed for trial in trials if (entry := entry_of(trial))), seed)
    rng = np.random.default_rng([seed, number])
    plan = TrialPlan(seed, int(rng.integers(2**62)))
    complete = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    ranking = sorted(complete, key=lambda trial: _rank(trial, sign))
    if not ranking:
        return plan

    # The fixed values may lead into another branch, so each parameter has its own best trial.
    best_with = {name: trial for trial in reversed(ranking) for name in trial.params}
    distributions = {name: best_with[name].distributions[name] for name in sorted(best_with)}
    best = {n: d.to_internal_repr(best_with[n].params[n]) for n, d in distributions.items()}
    fixed = fixed_params(trials[number])
    others = [trial for trial in trials if trial.number != number and trial.params]
    for radius in _RADII:
        plan.values = {
            name: perturbed(range_of(distributions[name]), value, radius, rng)
            for name, value in best.items()
        }
        params = {n: d.to_external_repr(plan.values[n]) for n, d in distributions.items()}
        if not any(_repeats(params | fixed, trial) for trial in others):
            break
    return plan


def _rank(trial: FrozenTrial, sign: int) -> tuple[float, float]:
    return TrialOutcome({}, {}, sign * trial.values[0], constraints_of(trial)).rank()


def _repeats(params: Mapping[str, Any], trial: FrozenTrial) -> bool:
    return all(name in params and params[name] == value for name, value in trial.params.items())
