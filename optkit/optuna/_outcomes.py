"""What a finished trial of Optuna's teaches."""

import math
from collections import deque

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optkit._tuning import Domain, Outcome, domain_of

# Pruned trials are compared with this many of the latest complete ones.
_N_CURVES = 50


def requests_of(trial: FrozenTrial) -> tuple[dict[str, Domain], dict[str, float]]:
    """Return a trial's domains and values, in the order in which it requested them."""
    domains = {name: domain_of(trial.distributions[name]) for name in trial.params}
    values = {n: trial.distributions[n].to_internal_repr(v) for n, v in trial.params.items()}
    return domains, values


class OutcomeReader:
    """Turns trials into outcomes, in the order in which they finish.

    Parameters
    ----------
    sign
        1 if the study minimizes, -1 if it maximizes.
    """

    def __init__(self, sign: int) -> None:
        self._sign = sign
        self._curves: deque[tuple[dict[int, float], float]] = deque(maxlen=_N_CURVES)
        self._any_complete = False

    def read(self, trial: FrozenTrial) -> Outcome:
        loss = math.nan
        if trial.state == TrialState.COMPLETE and trial.value is not None:
            loss = self._sign * trial.value
            self._any_complete = True
            if trial.intermediate_values and math.isfinite(loss):
                self._curves.append((trial.intermediate_values, loss))
        elif trial.state == TrialState.PRUNED and trial.last_step is not None:
            loss = self._extrapolate(trial.last_step, trial.intermediate_values[trial.last_step])
        return Outcome(*requests_of(trial), loss, trial.constraints)

    def _extrapolate(self, step: int, report: float) -> float:
        """Estimate the final loss of a trial that was pruned after `report`.

        An early report is not on the scale of final values. So the trial gets the final loss of
        the complete trials that stood as it did at that step, and never the best of them.
        """
        report *= self._sign
        if not self._any_complete:
            return report
        pairs = [
            (self._sign * curve[step], loss)
            for curve, loss in self._curves
            if math.isfinite(curve.get(step, math.nan))
        ]
        if not pairs or not math.isfinite(report):
            return math.nan
        reports, losses = np.sort(pairs, axis=0).T
        slope = np.ptp(losses) / np.ptp(reports) if np.ptp(losses) and np.ptp(reports) else 1.0
        estimate = np.interp(report, reports, losses) + slope * max(report - reports[-1], 0.0)
        return max(float(estimate), math.nextafter(losses[0], math.inf))
