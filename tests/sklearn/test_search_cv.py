import math
import pickle
import warnings

import joblib
import numpy as np
import pytest
import sklearn
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, KFold, RandomizedSearchCV, ShuffleSplit
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator

import optkit
from optkit._optimizers.registry import OPTIMIZERS
from optkit.sklearn import OptkitSearchCV

X = np.arange(12.0).reshape(-1, 1)
y = X.ravel()
ONE_FOLD = [(np.arange(6), np.arange(6, 12))]


class Bowl(RegressorMixin, BaseEstimator):
    """An estimator that costs nothing, scores best at a=1 and b=2, and fails above `limit`."""

    def __init__(self, a=1.0, b=2.0, other=None, limit=math.inf):
        self.a = a
        self.b = b
        self.other = other
        self.limit = limit

    def fit(self, X, y, sample_weight=None):
        if self.a > self.limit:
            raise ValueError("a is too large")
        self.weight_ = None if sample_weight is None else sample_weight.sum()
        return self

    def score(self, X, y):
        return -((self.a - 1) ** 2) - (self.b - 2) ** 2


def search(space, estimator=None, **kwargs):
    defaults = {"cv": ONE_FOLD, "random_state": 0}
    return OptkitSearchCV(estimator or Bowl(), space, **defaults | kwargs)


def tried(fitted, name):
    return [params[name] for params in fitted.cv_results_["params"]]


PLANE = {"a": stats.uniform(-5, 10), "b": stats.loguniform(1e-2, 1e2)}


def test_check_estimator():
    estimator = OptkitSearchCV(Ridge(), {"alpha": [0.1, 1.0]}, n_iter=2, cv=2, error_score="raise")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scikit-learn's checks provoke its own warnings
        results = check_estimator(estimator, on_fail=None)
    assert [r["check_name"] for r in results if r["status"] == "failed"] == []
    assert sum(r["status"] == "passed" for r in results) > 40


def test_it_has_the_parameters_and_results_of_randomized_search():
    arguments = {"n_iter": 4, "cv": 2, "random_state": 0, "return_train_score": True}
    space = {"C": stats.loguniform(0.1, 10), "kernel": ["rbf", "linear"]}
    ours = OptkitSearchCV(SVC(), space, **arguments).fit(*load_iris(return_X_y=True))
    theirs = RandomizedSearchCV(SVC(), space, **arguments).fit(*load_iris(return_X_y=True))
    assert vars(ours).keys() - vars(theirs).keys() == {"optimizer", "batch_size"}
    assert vars(theirs).keys() <= vars(ours).keys()
    shapes = [{k: np.shape(v) for k, v in s.cv_results_.items()} for s in (ours, theirs)]
    assert shapes[0] == shapes[1]
    assert ours.best_score_ == ours.cv_results_["mean_test_score"].max()
    assert ours.best_params_["C"] == pickle.loads(pickle.dumps(ours)).best_estimator_.C


def test_it_beats_randomized_search():
    space = {"a": stats.uniform(-5, 10), "b": stats.uniform(-5, 10)}
    theirs = RandomizedSearchCV(Bowl(), space, n_iter=30, cv=ONE_FOLD, random_state=0).fit(X, y)
    assert search(space, n_iter=30).fit(X, y).best_score_ > theirs.best_score_ / 100


@pytest.mark.parametrize("optimizer", [*OPTIMIZERS, optkit.CMAES(max_evals=3)], ids=str)
def test_every_optimizer_runs_n_iter_distinct_candidates(optimizer):
    fitted = search(PLANE, optimizer=optimizer, n_iter=14, batch_size=4).fit(X, y)
    assert len(set(zip(tried(fitted, "a"), tried(fitted, "b"), strict=True))) == 14


class Sampled:
    def rvs(self, random_state):
        return random_state.choice([2, 4, 8])


@pytest.mark.parametrize(
    ("source", "kind", "allowed"),
    [
        (stats.randint(2, 6), int, lambda v: 2 <= v <= 5),
        (stats.poisson(3), int, lambda v: v >= 0),
        (stats.rv_discrete(values=([1, 10], [0.5, 0.5])), int, lambda v: v in (1, 10)),
        (stats.uniform(0, 1), float, lambda v: 0 < v < 1),
        (stats.norm(0, 1), float, math.isfinite),
        (stats.expon(scale=0.1), float, lambda v: 0 < v < 1),
        (Sampled(), int, lambda v: v in (2, 4, 8)),
        (np.arange(0, 50, 5), int, lambda v: v % 5 == 0),
        (range(0, 10**12, 2), int, lambda v: v % 2 == 0),
        (IntDistribution(1, 100, log=True), int, lambda v: 1 <= v <= 100),
        (FloatDistribution(0, 1, step=0.25), float, lambda v: v % 0.25 == 0),
        (CategoricalDistribution(["x", "y"]), str, lambda v: v in "xy"),
    ],
)
def test_values_reach_the_estimator_in_their_own_type(source, kind, allowed):
    values = tried(search({"other": source}, n_iter=8).fit(X, y), "other")
    assert {type(value) for value in values} == {kind}
    assert all(map(allowed, values))
    assert len(set(values)) > 1


def test_list_items_stay_the_objects_that_they_are():
    items = [(1, 2), (3,), None, SVC(), {"k": 1}, 1, 1.0, True]
    values = tried(search({"other": items}, n_iter=8).fit(X, y), "other")
    assert sorted(map(id, values)) == sorted(map(id, items))


def test_a_small_grid_is_run_once_with_a_warning():
    with pytest.warns(UserWarning, match="parameters 7 is smaller than n_iter=10"):
        fitted = search([{"a": [3, 1, 2], "b": [0, 2]}, {}]).fit(X, y)
    assert len({tuple(params.items()) for params in fitted.cv_results_["params"]}) == 7


def test_of_a_list_of_dicts_the_best_gets_most_candidates():
    space = [{"a": stats.uniform(5, 5)}, {"b": stats.uniform(0, 9)}, {"a": stats.uniform(-9, 5)}]
    fitted = search(space, n_iter=60).fit(X, y)
    assert fitted.best_params_ == {"b": pytest.approx(2, abs=0.1)}
    assert fitted.cv_results_["param_b"].count() > 30


def test_a_pipeline_with_a_conditional_step():
    pipeline = Pipeline([("reduce", None), ("model", LogisticRegression(max_iter=1000))])
    space = [{"reduce": [None]}, {"reduce": [PCA()], "reduce__n_components": stats.randint(1, 4)}]
    fitted = search(space, pipeline, n_iter=4, cv=2).fit(*load_iris(return_X_y=True))
    assert sorted(fitted.cv_results_["param_reduce__n_components"].compressed()) == [1, 2, 3]
    assert fitted.score(*load_iris(return_X_y=True)) > 0.95


METRICS = {"low": lambda e, X, y: -e.a, "high": lambda e, X, y: e.a}


@pytest.mark.parametrize(("refit", "side"), [("low", -1), ("high", 1), (False, -1)])
@pytest.mark.parametrize(
    "scoring", [METRICS, lambda *args: {name: metric(*args) for name, metric in METRICS.items()}]
)
def test_the_metric_of_refit_drives_the_search(scoring, refit, side):
    space = {"a": stats.uniform(-5, 10)}
    fitted = search(space, scoring=scoring, refit=refit, n_iter=40, optimizer="cma-es").fit(X, y)
    assert side * np.median(tried(fitted, "a")[-20:]) > 2


@pytest.mark.parametrize("cv", [KFold(2, shuffle=True), ShuffleSplit(2, test_size=0.5)])
def test_every_candidate_sees_the_same_folds(cv):
    fitted = search(PLANE, cv=cv, scoring=lambda e, X, y: np.sum(2.0**y)).fit(X, y)
    assert len(set(fitted.cv_results_["split0_test_score"])) == 1


def test_groups_and_fit_parameters():
    fitted = search(PLANE, cv=GroupKFold(2), scoring=lambda e, X, y, sample_weight: np.std(y % 2))
    fitted.fit(X, y, groups=y % 2, sample_weight=np.full(12, 2.0))
    assert fitted.best_score_ == 0
    assert fitted.best_estimator_.weight_ == 24


def test_metadata_routing():
    with sklearn.config_context(enable_metadata_routing=True):
        estimator = Bowl().set_fit_request(sample_weight="weights")
        fitted = search(PLANE, estimator, cv=GroupKFold(2), scoring=lambda e, X, y: e.weight_)
        fitted.fit(X, y, groups=y % 2, weights=np.full(12, 2.0))
    assert fitted.best_score_ == 12


@pytest.mark.parametrize("error_score", [np.nan, 5.0])
@pytest.mark.parametrize("scoring", [None, lambda e, X, y: {"score": e.score(X, y), "a": e.a}])
def test_failed_fits_are_recorded_avoided_and_reported_once(error_score, scoring):
    unfitted = search(PLANE, Bowl(limit=-1), n_iter=60, optimizer="cma-es", refit=False)
    unfitted.set_params(error_score=error_score, scoring=scoring, return_train_score=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = unfitted.fit(X, y).cv_results_
    failed = results["param_a"] > -1
    (warning,) = [str(w.message) for w in caught if w.category is FitFailedWarning]
    assert f"{failed.sum()} fits failed out of a total of 60" in warning
    assert "a is too large" in warning
    np.testing.assert_array_equal(results["mean_test_score"][failed], error_score)
    np.testing.assert_array_equal(results["mean_train_score"][failed], error_score)
    assert failed[-30:].mean() < 0.5


@pytest.mark.parametrize(
    ("error_score", "message"), [(np.nan, "All the 10 fits failed"), ("raise", "^a is too large")]
)
def test_it_raises_if_no_fit_succeeds_or_if_asked_to(error_score, message):
    with pytest.raises(ValueError, match=message):
        search(PLANE, Bowl(limit=-9), error_score=error_score).fit(X, y)


def test_random_state_fixes_the_candidates_whatever_n_jobs_is():
    def candidates(**kwargs):
        with joblib.parallel_config("threading"):
            return search(PLANE, cv=2, n_iter=4, **kwargs).fit(X, y).cv_results_["params"]

    assert candidates() == candidates(n_jobs=2) != candidates(random_state=1)
    assert candidates(random_state=np.random.RandomState(0)) == candidates(
        random_state=np.random.RandomState(0)
    )


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"param_distributions": {"a": 3}}, TypeError, r"\['a'\].*got 3"),
        ({"param_distributions": {"a": "rbf"}}, TypeError, r"\['a'\].*got 'rbf'"),
        ({"param_distributions": {"a": []}}, ValueError, r"\['a'\] must not be empty"),
        ({"param_distributions": {"a": stats.uniform(1, -1)}}, ValueError, r"\['a'\].*\(1, -1\)"),
        ({"param_distributions": []}, ValueError, "at least one dict"),
        ({"param_distributions": [3]}, TypeError, "must hold dicts, got 3"),
        ({"param_distributions": {"typo": stats.norm()}}, ValueError, "Invalid parameter 'typo'"),
        ({"optimizer": "cmaez"}, ValueError, "optimizer.*cma-es"),
        ({"n_iter": 0}, ValueError, "'n_iter'.*Got 0"),
        ({"batch_size": 0}, ValueError, "'batch_size'.*Got 0"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        search(PLANE).set_params(**arguments).fit(X, y)
