"""The scikit-learn search."""

import itertools
import math
import sys
import warnings
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import _warn_or_raise_about_fit_failures
from sklearn.utils import check_random_state
from sklearn.utils._param_validation import Interval

from optkit import Optimizer
from optkit._data.direction import signs_of
from optkit._optimizers.template import checked_template, configured, draw_seed
from optkit.sklearn._batches import Batches, Fit
from optkit.sklearn._compat import EstimatorTagsMixin, batch_task, search_task
from optkit.sklearn._space import ParameterSpace

_ADVICE = "param_distributions sets the ranges, the score is maximized, and n_iter ends the search."


class OptkitSearchCV(EstimatorTagsMixin, BaseSearchCV):
    """Search hyperparameters by cross-validation, with one of optkit's optimizers.

    It replaces `sklearn.model_selection.RandomizedSearchCV`, and has the same parameters,
    attributes and methods, but chooses each candidate from the scores of those before it.

    Parameters
    ----------
    estimator : estimator object
        The estimator or pipeline to tune.
    param_distributions : dict or list of dicts
        For each parameter a list, a frozen distribution of SciPy's or a distribution of Optuna's.
        A list of numbers is searched in order of size, any other as categories. Of a list of
        dicts, the search learns which one is best.
    optimizer : str or Optimizer, default="auto"
        A name, as for `optkit.minimize`, or an instance. An instance is copied, and its space,
        bounds, direction, start and stopping rules are replaced by the search's, with a warning if
        it has any. One with several directions is refused.
    n_iter : int, default=10
        The number of candidates.
    batch_size : int, default=1
        The number of candidates that are evaluated at once. `n_jobs` can keep
        ``batch_size * n_splits`` cores busy. Smaller batches learn sooner.
    scoring : str, callable, list, tuple or dict, optional
        Of several metrics, the one that `refit` names drives the search, or else the first.
    n_jobs, refit, cv, verbose, pre_dispatch, error_score, return_train_score
        As in `RandomizedSearchCV`. The search avoids failed fits whatever `error_score` is.
    random_state : int, RandomState or Generator, optional
        The same seed gives the same candidates, whatever `n_jobs` is. By default it comes from
        the optimizer's `random_state`, or else from NumPy's global state.

    Attributes
    ----------
    cv_results_, best_estimator_, best_score_, best_params_, best_index_, scorer_, n_splits_
        As in `RandomizedSearchCV`, with the candidates in the order of their evaluation.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from optkit.sklearn import OptkitSearchCV
    >>> search = OptkitSearchCV(SVC(), {"C": loguniform(1e-3, 1e3)}, n_iter=10, random_state=0)
    >>> bool(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.95)
    True
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseSearchCV._parameter_constraints,
        "param_distributions": [dict, list],
        "optimizer": [str, Optimizer],
        "n_iter": [Interval(Integral, 1, None, closed="left")],
        "batch_size": [Interval(Integral, 1, None, closed="left")],
        "random_state": ["random_state", np.random.Generator],
    }

    def __init__(
        self,
        estimator: Any,
        param_distributions: dict[str, Any] | list[dict[str, Any]],
        *,
        optimizer: str | Optimizer = "auto",
        n_iter: int = 10,
        batch_size: int = 1,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[[dict[str, Any]], int] = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
    ) -> None:
        super().__init__(
            estimator=estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.param_distributions = param_distributions
        self.optimizer = optimizer
        self.n_iter = n_iter
        self.batch_size = batch_size
        self.random_state = random_state

    def _run_search(
        self, evaluate_candidates: Callable[..., Any], *, callback_ctx: Any = None
    ) -> None:
        _refuse_several_objectives(self.optimizer)
        template = checked_template(self.optimizer, _ADVICE)
        source = template.random_state if self.random_state is None else self.random_state
        seed = draw_seed(check_random_state(None) if source is None else source)
        space = ParameterSpace(self.param_distributions, seed)
        sizes = self._batch_sizes(space)
        if isinstance(template.sigma0, Mapping):
            template.set_params(sigma0=space.by_variable("sigma0", template.sigma0))
        optimizer = configured(template, space.variables, max_evals=sum(sizes), random_state=seed)
        batches = Batches(evaluate_candidates, self.cv, self.error_score)

        asked: list[dict[str, Any]] = []
        repeats = itertools.cycle(asked)  # Only once a finite space has no other point left.
        with search_task(self, callback_ctx, len(sizes)) as context:
            for size in sizes:
                points = optimizer.ask(size)
                asked += points
                batch = points + list(itertools.islice(repeats, size - len(points)))
                with batch_task(self, context, size) as keywords:
                    fits = batches.evaluate([space.params(point) for point in batch], **keywords)
                optimizer.tell(points, [self._loss(folds) for folds in fits[: len(points)]])

        all_fits = batches.fits()
        _warn_or_raise_about_fit_failures(all_fits, self.error_score)
        batches.results.clear()
        batches.results.update(super()._format_results(batches.params, batches.n_splits, all_fits))

    def _format_results(
        self, candidate_params: Any, n_splits: int, out: list[Fit], more_results: Any = None
    ) -> dict[str, Any]:
        """Hand a batch's raw fits to `_run_search`, which formats and warns once, at the end."""
        return {"fits": out, "n_splits": n_splits}

    def _batch_sizes(self, space: ParameterSpace) -> list[int]:
        n_iter = int(min(self.n_iter, space.grid_size))
        if n_iter < self.n_iter:
            warnings.warn(
                f"The total space of parameters {n_iter} is smaller than n_iter={self.n_iter}. "
                f"Running {n_iter} iterations.",
                UserWarning,
                stacklevel=2,
            )
        return [min(self.batch_size, left) for left in range(n_iter, 0, -self.batch_size)]

    def _loss(self, folds: list[Fit]) -> float:
        if any(fit["fit_error"] is not None for fit in folds):
            return math.nan
        score = sum(self._driving_score(fit["test_scores"]) for fit in folds) / len(folds)
        return -sys.float_info.max if score == math.inf else -score  # -inf would end the run.

    def _driving_score(self, scores: float | dict[str, float]) -> float:
        if isinstance(scores, dict):
            # A callable's metrics are only known once it has been called.
            self._check_refit_for_multimetric(scores)
            scores = scores[self.refit if isinstance(self.refit, str) else next(iter(scores))]
        return float(scores)


def _refuse_several_objectives(optimizer: str | Optimizer) -> None:
    if isinstance(optimizer, Optimizer) and len(signs_of(optimizer.direction)) > 1:
        raise ValueError(
            "OptkitSearchCV maximizes one score, but its optimizer has "
            f"direction={optimizer.direction!r}. Name that score in refit, or for a Pareto front "
            "call optkit.minimize on a function that returns the scores"
        )
