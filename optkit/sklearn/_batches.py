"""What it takes to call `BaseSearchCV`'s `evaluate_candidates` many times as if it were once."""

import re
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning

# What scikit-learn records of one candidate on one fold.
Fit = dict[str, Any]

_ALL_FAILED = re.compile(r"\s*All the (\d+) fits failed\..*?with the following error:\n", re.DOTALL)


class SameFolds:
    """A splitter that repeats its first split. One that shuffles would draw anew for each batch."""

    def __init__(self, cv: Any) -> None:
        self._cv = cv
        self._folds: list[Any] | None = None

    def split(self, *args: Any, **kwargs: Any) -> list[Any]:
        if self._folds is None:
            self._folds = list(self._cv.split(*args, **kwargs))
        return self._folds


class Batches:
    """Evaluates batches of candidates and keeps every fit, including those of a failed batch.

    scikit-learn raises if every fit of a batch fails, and drops the batch. Only the whole search
    should be judged so.

    Attributes
    ----------
    results
        The dict that `fit` will take for `cv_results_`.
    n_splits
        The number of folds, once a batch has been evaluated.
    """

    def __init__(self, evaluate: Callable[..., dict[str, Any]], cv: Any, error_score: Any) -> None:
        self.params: list[dict[str, Any]] = []
        self.results: dict[str, Any] = {}
        self.n_splits = 0
        self._fits: list[Fit] = []
        self._evaluate = evaluate
        # A number of folds or a list of them gives the same folds each time as it is.
        self._cv = SameFolds(cv) if hasattr(cv, "split") else None
        self._error_score = error_score

    def evaluate(self, batch: list[dict[str, Any]], **keywords: Any) -> list[list[Fit]]:
        """Return the fits of each candidate."""
        start = time.perf_counter()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FitFailedWarning)
                self.results = self._evaluate(batch, cv=self._cv, **keywords)
            fits = self.results["fits"][-len(batch) * self.results["n_splits"] :]
        except ValueError as error:
            preamble = _ALL_FAILED.match(str(error))
            if preamble is None or self._error_score == "raise":
                raise
            n_fits = int(preamble[1])
            failure = {
                "fit_error": str(error)[preamble.end() :],
                "fit_time": (time.perf_counter() - start) / n_fits,
                "score_time": 0.0,
            }
            fits = [failure] * n_fits
        self.params += batch
        self._fits += fits
        self.n_splits = len(fits) // len(batch)
        return [fits[i : i + self.n_splits] for i in range(0, len(fits), self.n_splits)]

    def fits(self) -> list[Fit]:
        """Return all fits, the failed ones with `error_score` for each metric."""
        model = next((fit for fit in self._fits if fit["fit_error"] is None), None)
        if model is None:
            return self._fits
        scores = self._error_score
        if isinstance(model["test_scores"], dict):
            scores = dict.fromkeys(model["test_scores"], scores)
        failed = {key: scores if key.endswith("_scores") else np.nan for key in model}
        return [failed | fit for fit in self._fits]
