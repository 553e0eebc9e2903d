"""The Optuna sampler."""

import threading
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optkit import Optimizer
from optkit._input import checks
from optkit._optimizers.template import checked_template, draw_seed
from optkit._space.optuna_ranges import range_of, to_param
from optkit.optuna._client import StudyClient
from optkit.optuna._logbook import Logbook, whole_study

_ADVICE = (
    "The objective's suggest calls set the ranges, the study sets the direction, "
    "study.enqueue_trial sets a start, and the arguments of study.optimize end the search."
)


class OptkitSampler(BaseSampler):
    """An Optuna sampler that searches with one of optkit's optimizers.

    It handles floats, integers, categories, conditional parameters, constraints and several
    objectives, and learns from failed, pruned, enqueued and added trials. All threads and processes
    that work on a study share one search, and the study's trials are its whole state.

    Parameters
    ----------
    optimizer : str or Optimizer, default="auto"
        A name, as for `optkit.minimize`, or an instance. An instance is copied, and its space,
        bounds, direction, start and stopping rules are replaced by the study's, with a warning if
        it has any.
    seed : int, optional
        The same seed gives the same trials in a serial study. By default it comes from the
        instance's `random_state`, and without that each study gets a new one. A study that this
        sampler began keeps the seed that it began with.
    constraints_func : callable, optional
        As in Optuna's own samplers: it takes a complete or pruned trial and returns its
        constraints, which hold at 0 and below. From Optuna 5 on, the objective can call
        ``trial.set_constraint`` instead.

    Examples
    --------
    >>> import optuna
    >>> from optkit.optuna import OptkitSampler
    >>> study = optuna.create_study(sampler=OptkitSampler(seed=0))
    >>> study.optimize(lambda trial: (trial.suggest_int("n", 0, 20) - 7) ** 2, n_trials=21)
    >>> study.best_params
    {'n': 7}
    """

    def __init__(
        self,
        optimizer: str | Optimizer = "auto",
        *,
        seed: int | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ) -> None:
        if seed is not None and (not isinstance(seed, Integral) or seed < 0):
            raise ValueError(f"seed must be None or an integer of at least 0, got {seed!r}")
        if not (constraints_func is None or callable(constraints_func)):
            raise TypeError(f"constraints_func must be callable, got {constraints_func!r}")
        self._constraints_func = constraints_func
        self._template = checked_template(optimizer, _ADVICE)
        source = self._template.random_state if seed is None else seed
        self._seed = None if source is None else draw_seed(source)
        self._forget_studies()

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("_template", "_seed", "_constraints_func")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._constraints_func = None  # Release 0.1 had none.
        self.__dict__.update(state)
        self._forget_studies()

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        try:
            client = self._client(study)
        except ValueError:
            study.tell(trial.number, state=TrialState.FAIL)  # Optuna would leave it running.
            raise
        client.begin(trial)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return self._client(study).planned(trial.number)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        ranges = {name: range_of(distribution) for name, distribution in search_space.items()}
        values = self._client(study).plan(trial.number, ranges).fill(ranges)
        return {name: to_param(search_space[name], value) for name, value in values.items()}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        plan = self._client(study).plan(trial.number, [param_name])
        earlier = map(range_of, trial.distributions.values())
        value = plan.value(param_name, range_of(param_distribution), earlier)
        return to_param(param_distribution, value)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        study = whole_study(study)
        if client := self._clients.get(study):
            client.finish(trial)
        if self._constraints_func and state != TrialState.FAIL:
            Logbook(study).write_constraints(trial, _checked(self._constraints_func(trial)))

    def _client(self, study: Study) -> StudyClient:
        study = whole_study(study)
        with self._lock:
            if study not in self._clients:
                seed = draw_seed(None) if self._seed is None else self._seed
                signs = tuple(1 if d == StudyDirection.MINIMIZE else -1 for d in study.directions)
                self._clients[study] = StudyClient(Logbook(study), self._template, seed, signs)
            return self._clients[study]

    def _forget_studies(self) -> None:
        self._lock = threading.Lock()
        self._clients: WeakKeyDictionary[Study, StudyClient] = WeakKeyDictionary()


def _checked(constraints: Any) -> list[float]:
    values = checks.floats("the result of constraints_func", constraints)
    if np.isnan(values).any():
        raise ValueError(f"constraints_func must not return NaN, got {checks.show(constraints)}")
    return values.ravel().tolist()
