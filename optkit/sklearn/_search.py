"""The scikit-learn search."""

import itertools
import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import _warn_or_raise_about_fit_failures
from sklearn.utils import check_random_state
from sklearn.utils._param_validation import Interval

from optkit import Optimizer
from optkit._core.limits import Stopwatch
from optkit._data.direction import signs_of
from optkit._input import checks
from optkit._optimizers.template import checked_template, configured, draw_seed
from optkit.sklearn._batches import Batches, Fit
from optkit.sklearn._compat import EstimatorTagsMixin, batch_task, count_folds, search_task
from optkit.sklearn._progress import Progress
from optkit.sklearn._space import ParameterSpace

_ADVICE = (
    "param_distributions sets the ranges, the score is maximized, and OptkitSearchCV takes x0, "
    "n_iter and max_time itself."
)


class OptkitSearchCV(EstimatorTagsMixin, BaseSearchCV):
    """Search hyperparameters by cross-validation, with one of optkit's optimizers.

    It replaces `sklearn.model_selection.RandomizedSearchCV`, and has the same parameters,
    attributes and methods, but chooses each candidate from the scores of those before it.

    Parameters
    ----------
    estimator : estimator object
        The estimator or pipeline to tune.
    param_distributions : dict or list of dicts
        For each parameter a list, a frozen distribution of SciPy's, a distribution of Optuna's, or
        a `Real`, `Integer` or `Categorical`. A list of numbers is searched in order of size, any
        other as categories. Of a list of dicts, the search learns which one is best.
    optimizer : str or Optimizer, default="auto"
        A name, as for `optkit.minimize`, or an instance. An instance is copied, and its space,
        bounds, direction, start and stopping rules are replaced by the search's, with a warning if
        it has any. One with several directions is refused.
    n_iter : int or None, default=10
        The number of candidates. With None, `max_time` alone ends the search.
    max_time : float, optional
        Seconds after which no further candidate is begun. The refit comes after that.
    x0 : dict or list of dicts, optional
        The first candidates. A parameter that one leaves out is in the middle of its range, or has
        its first category.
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

    verbose: int

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseSearchCV._parameter_constraints,
        "param_distributions": [dict, list],
        "optimizer": [str, Optimizer],
        "n_iter": [Interval(Integral, 1, None, closed="left"), None],
        "max_time": [Interval(Real, 0, math.inf, closed="right"), None],
        "x0": [Mapping, list, tuple, None],
        "batch_size": [Interval(Integral, 1, None, closed="left")],
        "random_state": ["random_state", np.random.Generator],
    }

    def __init__(
        self,
        estimator: Any,
        param_distributions: dict[str, Any] | list[dict[str, Any]],
        *,
        optimizer: str | Optimizer = "auto",
        n_iter: int | None = 10,
        max_time: float | None = None,
        x0: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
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
        self.max_time = max_time
        self.x0 = x0
        self.batch_size = batch_size
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Run the search, and refit the best candidate.

        On Ctrl-C or an error, the search ends with the candidates that have finished, as if
        `n_iter` had been that small. The exception is raised after the refit.

        Parameters
        ----------
        X, y, **params
            As in `RandomizedSearchCV.fit`.
        """
        self._validate_params()
        self._progress = Progress(self.verbose)
        self._interruption: BaseException | None = None
        try:
            self.verbose = self._progress.verbose_of_fits
            super().fit(X, y, **params)
            if self._interruption is not None:
                raise self._interruption
        finally:
            self.verbose = self._progress.verbose
            del self._progress, self._interruption
        return self

    def _run_search(
        self, evaluate_candidates: Callable[..., Any], *, callback_ctx: Any = None
    ) -> None:
        self.verbose = 0  # The fits have their level by now. This would announce every batch.
        space, optimizer = self._space_and_optimizer()
        n_iter = optimizer.max_evals
        batches = Batches(evaluate_candidates, self.cv, self.error_score)
        self._progress.begin(count_folds(self, evaluate_candidates), n_iter, self.max_time)
        n_batches = n_iter and math.ceil(n_iter / self.batch_size)
        with search_task(self, callback_ctx, n_batches) as context:
            try:
                for points, n_new in self._proposals(optimizer):
                    candidates = [space.params(point) for point in points]
                    self._progress.start(candidates)
                    with batch_task(self, context, len(candidates)) as keywords:
                        fits = batches.evaluate(candidates, **keywords)
                    optimizer.tell(points[:n_new], [self._loss(folds) for folds in fits[:n_new]])
            except (KeyboardInterrupt, Exception) as error:
                if not batches.results:
                    raise
                error.add_note(f"The search keeps its {len(batches.params)} finished candidates.")
                self._interruption = error

        all_fits = batches.fits()
        _warn_or_raise_about_fit_failures(all_fits, self.error_score)
        batches.results.clear()
        batches.results.update(super()._format_results(batches.params, batches.n_splits, all_fits))
        self.cv_results_ = batches.results  # The base class would lose them if the refit raised.

    def _format_results(
        self, candidate_params: Any, n_splits: int, out: list[Fit], more_results: Any = None
    ) -> dict[str, Any]:
        """Hand a batch's raw fits to `_run_search`, which formats and warns once, at the end."""
        return {"fits": out, "n_splits": n_splits}

    def _space_and_optimizer(self) -> tuple[ParameterSpace, Optimizer]:
        _refuse_several_objectives(self.optimizer)
        template = checked_template(self.optimizer, _ADVICE)
        source = template.random_state if self.random_state is None else self.random_state
        seed = draw_seed(check_random_state(None) if source is None else source)
        space = ParameterSpace(self.param_distributions, self.x0, seed)
        if isinstance(template.sigma0, Mapping):
            template.set_params(sigma0=space.by_variable("sigma0", template.sigma0))
        n_iter = self._count_candidates(space)
        optimizer = configured(
            template, space.variables, x0=space.start, max_evals=n_iter, random_state=seed
        )
        return space, optimizer if n_iter else optimizer._begin_endless()

    def _count_candidates(self, space: ParameterSpace) -> int | None:
        if self.n_iter is None:
            if self.max_time in (None, math.inf):
                raise ValueError(f"n_iter=None needs a finite max_time, got {self.max_time}")
            return None
        n_iter = int(min(self.n_iter, space.grid_size))
        if n_iter < self.n_iter:
            checks.warn(
                f"The total space of parameters {n_iter} is smaller than n_iter={self.n_iter}. "
                f"Running {n_iter} iterations.",
                UserWarning,
            )
        return n_iter

    def _proposals(self, optimizer: Optimizer) -> Iterator[tuple[list[dict[str, Any]], int]]:
        """Batches until a limit is reached, each with the number of its points that are new.

        Once a finite space has no other point left, earlier ones make up the rest of `n_iter`.
        """
        stopwatch, n_left = Stopwatch(), optimizer.max_evals or math.inf
        asked: list[dict[str, Any]] = []
        repeats = itertools.cycle(asked if optimizer.max_evals else [])
        while n_left and not (asked and stopwatch.elapsed >= (self.max_time or math.inf)):
            size = int(min(self.batch_size, n_left))
            new = optimizer.ask(size)
            asked += new
            if not (points := new + list(itertools.islice(repeats, size - len(new)))):
                return
            yield points, len(new)
            n_left -= size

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
