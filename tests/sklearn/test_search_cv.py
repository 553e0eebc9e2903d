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
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    ParameterGrid,
    ParameterSampler,
    RandomizedSearchCV,
    ShuffleSplit,
)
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


@pytest.mark.skipif(not hasattr(sklearn.utils, "get_tags"), reason="needs version 1.6")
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


@pytest.mark.parametrize("optimizer", [*OPTIMIZERS, optkit.CMAES(popsize=5)], ids=str)
def test_every_optimizer_runs_n_iter_distinct_candidates(optimizer):
    fitted = search(PLANE, optimizer=optimizer, n_iter=14, batch_size=4).fit(X, y)
    assert len(set(zip(tried(fitted, "a"), tried(fitted, "b"), strict=True))) == 14


def test_a_parameter_that_the_search_replaces_is_warned_of():
    with pytest.warns(UserWarning, match=r"ignores the optimizer's x0=\[0, 1\], max_evals=3"):
        fitted = search(PLANE, optimizer=optkit.CMAES(x0=[0, 1], max_evals=3)).fit(X, y)
    assert len(set(tried(fitted, "a"))) == 10


@pytest.mark.parametrize("given", [{"space": {"a": (0, 1)}}, {"direction": "maximize"}], ids=str)
def test_a_space_or_direction_of_the_optimizer_is_warned_of(given):
    with pytest.warns(UserWarning, match=f"ignores the optimizer's {next(iter(given))}="):
        fitted = search(PLANE, optimizer=optkit.Auto(**given)).fit(X, y)
    assert tried(fitted, "a") == tried(search(PLANE).fit(X, y), "a")


def test_several_directions_are_refused():
    with pytest.raises(ValueError, match=r"one score.*direction=\['maximize', 'minimize'\]"):
        search(PLANE, optimizer=optkit.Auto(direction=["maximize", "minimize"])).fit(X, y)


def test_sigma0_may_name_the_parameters():
    fitted = search(PLANE, optimizer=optkit.CMAES(sigma0={"a": 1e-4}), n_iter=5).fit(X, y)
    assert np.ptp(tried(fitted, "a")) < 0.1 < np.ptp(np.log(tried(fitted, "b")))
    with pytest.raises(ValueError, match="sigma0 names 'typo'"):
        search(PLANE, optimizer=optkit.CMAES(sigma0={"typo": 1})).fit(X, y)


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


class Layers:
    def rvs(self, random_state):
        return tuple(random_state.randint(1, 1000, size=2).tolist())


class Rounded(stats.rv_continuous):
    def rvs(self, *args, random_state=None, **kwargs):
        return int(random_state.uniform(1, 100))

    def _ppf(self, q):
        return 1 + 99 * q


class OnlyDrawn(stats.rv_continuous):
    def _rvs(self, size=None, random_state=None):
        return random_state.uniform(2, 3, size)


@pytest.mark.parametrize(
    "source",
    [
        stats.rv_discrete(values=([0.5, 1.0], [0.5, 0.5])),
        stats.rv_discrete(values=([1.0, 2.0], [0.5, 0.5]))(loc=3),
        stats.rv_discrete(values=([1, 2, 3], [0.5, 0, 0.5])),
        stats.rv_histogram(([1, 0, 2], [0, 1, 2, 3])),
        stats.bernoulli(0.5),
        stats.poisson(3, loc=10),
        stats.randint(0, 2**63 - 1),
        stats.randint(np.array([2, 20]), np.array([9, 90])),
        stats.randint(np.array([2]), np.array([9])),
        stats.uniform(loc=[[0], [10]], scale=[1, 0, 3]),
        stats.uniform(2, 0),
        stats.uniform,
        stats.dirichlet([1, 2, 3]),
        stats.multivariate_normal([0, 100]),
        Layers(),
        Rounded(),
        OnlyDrawn(),
    ],
    ids=lambda source: type(getattr(source, "dist", source)).__name__,
)
def test_a_distribution_gives_what_it_gives_in_randomized_search(source):
    def form(value):
        array = np.asarray(value)
        return isinstance(value, np.ndarray), isinstance(value, tuple), array.shape, array.dtype

    space = {"other": source, "a": stats.uniform(0, 1)}
    theirs = [params["other"] for params in ParameterSampler(space, 300, random_state=0)]
    ours = tried(search(space, n_iter=10).fit(X, y), "other")
    assert set(map(form, ours)) == set(map(form, theirs))
    low, high = np.min(theirs, axis=0) * 1.0, np.max(theirs, axis=0) * 1.0
    assert np.all((low - (high - low) <= ours) & (ours <= high + (high - low)))
    assert np.array_equal(np.ptp(ours, axis=0) > 0, high > low)
    if len(np.unique(theirs)) == 2:
        assert set(ours) == set(theirs)


def test_each_element_of_an_array_is_searched():
    space = {"other": stats.uniform([-5, -5], 10)}
    fitted = search(space, n_iter=30, scoring=lambda e, X, y: -np.sum((e.other - [1, 2]) ** 2))
    assert fitted.fit(X, y).best_params_["other"] == pytest.approx([1, 2], abs=0.01)


def test_many_distinct_draws_leave_candidates_for_the_other_parameters():
    fitted = search({"a": stats.uniform(-5, 10), "other": Layers()}, n_iter=30).fit(X, y)
    assert fitted.best_params_["a"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("batch_size", [1, 4, 7, 100])
@pytest.mark.parametrize(
    "grids",
    [
        [{"other": ["x"]}, {"other": ["y"], "a": [1, 2, 3, 4], "b": [1, 2]}],
        [{"limit": [100 + i]} for i in range(20)] + [{"a": range(9, 14), "other": list("pqrstu")}],
    ],
    ids=["two", "uneven"],
)
def test_a_whole_grid_is_run_once_whatever_the_batch_size(grids, batch_size):
    expected = sorted(sorted(params.items()) for params in ParameterGrid(grids))
    fitted = search(grids, n_iter=len(expected), batch_size=batch_size).fit(X, y)
    assert sorted(sorted(params.items()) for params in fitted.cv_results_["params"]) == expected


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


@pytest.mark.parametrize(
    "make_cv",
    [lambda: None, lambda: 3, lambda: KFold(4).split(X), lambda: list(KFold(2).split(X))],
    ids=["default", "number", "generator", "list"],
)
def test_every_form_of_cv_gives_the_folds_of_randomized_search(make_cv):
    def folds(search_class):
        unfitted = search_class(Bowl(), PLANE, n_iter=3, cv=make_cv())
        fitted = unfitted.set_params(scoring=lambda e, X, y: np.sum(2.0**y)).fit(X, y)
        return [list(fitted.cv_results_[f"split{i}_test_score"]) for i in range(fitted.n_splits_)]

    assert folds(OptkitSearchCV) == folds(RandomizedSearchCV)


@pytest.mark.skipif(not hasattr(RandomizedSearchCV, "set_callbacks"), reason="needs version 1.9")
def test_callbacks_hear_of_every_batch_and_fit():
    events = []

    class Recorder:
        def setup(self, estimator, context):
            pass

        def teardown(self, estimator, context):
            pass

        def on_fit_task_begin(self, estimator, context):
            events.append(context.task_name)

        def on_fit_task_end(self, estimator, context):
            events.append(context.task_name)

    search(PLANE, n_iter=5, batch_size=2, cv=2).set_callbacks(Recorder()).fit(X, y)
    counts = [events.count(name) for name in ("search", "batch", "candidate-split-evaluation")]
    assert counts == [2 * 1, 2 * 3, 2 * 10]


def test_groups_and_fit_parameters():
    def scoring(estimator, X, y, sample_weight=None):
        return np.std(y % 2)

    fitted = search(PLANE, cv=GroupKFold(2), scoring=scoring)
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
    space = PLANE | {"a": stats.uniform(-1, 10)}  # Of random candidates, 60% would fail.
    unfitted = search(space, Bowl(limit=3), n_iter=60, optimizer="cma-es", refit=False)
    unfitted.set_params(error_score=error_score, scoring=scoring, return_train_score=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = unfitted.fit(X, y).cv_results_
    failed = results["param_a"] > 3
    (warning,) = [str(w.message) for w in caught if w.category is FitFailedWarning]
    assert f"{failed.sum()} fits failed out of a total of 60" in warning
    assert "a is too large" in warning
    np.testing.assert_array_equal(results["mean_test_score"][failed], error_score)
    np.testing.assert_array_equal(results["mean_train_score"][failed], error_score)
    assert failed[-30:].mean() < 0.35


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


def test_without_a_random_state_numpys_global_one_is_used_as_in_randomized_search(monkeypatch):
    def candidates():
        return tried(search(PLANE, n_iter=2, random_state=None).fit(X, y), "a")

    monkeypatch.setattr(np.random.mtrand, "_rand", np.random.RandomState(0))
    first, second = candidates(), candidates()
    monkeypatch.setattr(np.random.mtrand, "_rand", np.random.RandomState(0))
    assert candidates() == first != second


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
        ({"optimizer": optkit.CMAES(popsize=-1), "n_iter": 1}, ValueError, "popsize.*-1"),
        ({"param_distributions": {"a": stats.randint}}, TypeError, r"\['a'\] cannot be sampled"),
        ({"n_iter": 0}, ValueError, "'n_iter'.*Got 0"),
        ({"batch_size": 0}, ValueError, "'batch_size'.*Got 0"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        search(PLANE).set_params(**arguments).fit(X, y)
