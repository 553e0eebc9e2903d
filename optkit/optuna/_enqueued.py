"""Values for the parameters that an enqueued or retried trial leaves free."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optkit._data.results import Signs
from optkit._space.optuna_ranges import range_of
from optkit.optuna._logbook import entry_of, fixed_params
from optkit.optuna._outcomes import OutcomeReader
from optkit.optuna._trials import TrialOutcome, TrialPlan, perturbed, pick_best

#: Standard deviations, as shares of each range. Each is tried if the one before gave a known point.
_RADII = np.geomspace(0.05, 1.0, 100)


def near_best(trials: Sequence[FrozenTrial], number: int, signs: Signs, seed: int) -> TrialPlan:
    """Return a plan for trial `number` near the best trial, and if possible a new point.

    It depends on the stored trials alone, so a resumed study gets the same one. `seed` is used
    if no trial has stored the study's.
    """
    seed = next((entry.seed for trial in trials if (entry := entry_of(trial))), seed)
    rng = np.random.default_rng([seed, number])
    plan = TrialPlan(seed, int(rng.integers(2**62)))
    reader = OutcomeReader(signs)
    complete = {reader.read(t): t for t in trials if t.state == TrialState.COMPLETE}
    if not complete:
        return plan
    outcomes = sorted(complete, key=TrialOutcome.rank)
    ranking = [complete[outcome] for outcome in (pick_best(outcomes, rng), *outcomes)]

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


def _repeats(params: Mapping[str, Any], trial: FrozenTrial) -> bool:
    return all(name in params and params[name] == value for name, value in trial.params.items())
