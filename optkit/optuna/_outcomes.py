"""What a finished trial of Optuna's teaches."""

import math
import operator
from collections import deque

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optkit._data.results import Signs
from optkit._space.optuna_ranges import ParameterRange, range_of, to_param
from optkit.optuna._compat import constraints_of
from optkit.optuna._logbook import order_of, overridden_in
from optkit.optuna._trials import TrialOutcome, TrialPlan

#: Pruned trials are compared with this many of the latest complete ones, which are the most alike.
_N_CURVES = 50


def requests_of(
    trial: FrozenTrial, order: list[str], plan: TrialPlan | None
) -> tuple[dict[str, ParameterRange], dict[str, float]]:
    """Return a trial's ranges and values, in the given order."""
    ranges = {name: range_of(trial.distributions[name]) for name in order}
    return ranges, _values_of(trial, ranges, plan)


def _values_of(
    trial: FrozenTrial, ranges: dict[str, ParameterRange], plan: TrialPlan | None
) -> dict[str, float]:
    """Return a trial's values.

    A storage rounds integers past 2**53, and keeps the first of equal choices such as 1 and 1.0.
    Where that explains a difference from the trial's `plan`, the plan's value is used.
    """
    distributions, params = trial.distributions, trial.params
    values = {
        name: range_.canonical(distributions[name].to_internal_repr(params[name]))
        if range_.step
        else float(params[name])
        for name, range_ in ranges.items()
    }
    for name, value in (plan.fill(ranges) if plan else {}).items():
        if value != values[name]:
            stored = distributions[name].to_internal_repr(to_param(distributions[name], value))
            values[name] = value if ranges[name].canonical(stored) == values[name] else values[name]
    return values


class OutcomeReader:
    """Turns trials into outcomes, in the order in which they finish.

    Parameters
    ----------
    signs
        For each objective, 1 if the study minimizes it and -1 if it maximizes it.
    keeps_order
        Whether the storage lists a trial's parameters in the same order for every process.
    """

    def __init__(self, signs: Signs, keeps_order: bool = True) -> None:
        self._signs = signs
        self._keeps_order = keeps_order
        self._orders: dict[frozenset[str], list[str]] = {}  # the latest for each set of names
        self._curves: deque[tuple[dict[int, float], float]] = deque(maxlen=_N_CURVES)
        self._any_complete = False
        self._declared: list[tuple[str, dict[str, object]]] = []
        self._latest_ranges: dict[str, ParameterRange] = {}

    def read(self, trial: FrozenTrial, plan: TrialPlan | None = None) -> TrialOutcome:
        ranges, losses = self._ranges(trial), self._losses(trial)
        values = _values_of(trial, ranges, plan)
        return TrialOutcome(ranges, values, losses, constraints_of(trial), overridden_in(trial))

    def _losses(self, trial: FrozenTrial) -> tuple[float, ...]:
        """Return a trial's losses. Optuna takes reports only in a study with one objective."""
        reports, step = trial.intermediate_values, trial.last_step
        if trial.state == TrialState.COMPLETE and trial.values is not None:
            losses = tuple(map(operator.mul, self._signs, trial.values))
            self._any_complete = True
            if reports and math.isfinite(losses[0]):
                self._curves.append((reports, losses[0]))
            return losses
        if trial.state == TrialState.PRUNED and step is not None and len(self._signs) == 1:
            return (self._extrapolate(step, reports[step]),)
        return (math.nan,) * len(self._signs)

    def _ranges(self, trial: FrozenTrial) -> dict[str, ParameterRange]:
        """Return a trial's ranges. They are nearly always the last one's, and are then shared."""
        order, distributions = self._order(trial), trial.distributions
        declared = [(name, vars(distributions[name])) for name in order]
        if declared != self._declared:
            self._declared = declared
            self._latest_ranges = {name: range_of(distributions[name]) for name in order}
        return self._latest_ranges

    def _order(self, trial: FrozenTrial) -> list[str]:
        """Return the order of a trial's requests, or a guess on which all processes agree."""
        names = frozenset(trial.params)
        if (order := order_of(trial)) is not None:
            self._orders[names] = order
            return order
        return self._orders.get(names, list(trial.params) if self._keeps_order else sorted(names))

    def _extrapolate(self, step: int, report: float) -> float:
        """Estimate the final loss of a trial that was pruned after `report`.

        An early report is not on the scale of final values. So the trial gets the final loss of
        the complete trials that stood as it did at that step, and never the best of them.
        """
        (sign,) = self._signs
        report *= sign
        if not self._any_complete:
            return report
        pairs = [
            (sign * curve[step], loss)
            for curve, loss in self._curves
            if math.isfinite(curve.get(step, math.nan))
        ]
        if not pairs or not math.isfinite(report):
            return math.nan
        reports, losses = np.sort(pairs, axis=0).T
        slope = np.ptp(losses) / np.ptp(reports) if np.ptp(losses) and np.ptp(reports) else 1.0
        estimate = np.interp(report, reports, losses) + slope * max(report - reports[-1], 0.0)
        return max(float(estimate), math.nextafter(losses[0], math.inf))
