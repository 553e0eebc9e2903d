import itertools
import math
import pickle
import re
import warnings

import joblib
import numpy as np
import pytest
import sklearn
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin, clone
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
from optkit import Categorical, Integer, Real
from optkit._core.limits import Stopwatch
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
    assert vars(ours).keys() - vars(theirs).keys() == {"optimizer", "batch_size", "x0", "max_time"}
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
        (Real(1e-3, 1e3, log=True), float, lambda v: 1e-3 <= v <= 1e3),
        (Real(0, 4, step=0.25), float, lambda v: v % 0.25 == 0),
        (Integer(2, 200, step=2), int, lambda v: v % 2 == 0),
        (Categorical(list("abcdefgh")), str, lambda v: v in "abcdefgh"),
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


NESTED = {
    "other": ["flat", "bowl"],
    "a": Integer(0, 2, when={"other": "bowl"}),
    "b": Real(0, 2, step=1, when={"a": [1, 2]}),
}


@pytest.mark.parametrize("grids", [NESTED, [{"limit": [9]}, NESTED, NESTED | {"other": ["bowl"]}]])
def test_a_parameter_with_a_condition_is_set_only_where_that_holds(grids):
    bowls = [{"other": "bowl", "a": 0}]
    bowls += [{"other": "bowl", "a": a, "b": b} for a in (1, 2) for b in (0.0, 1.0, 2.0)]
    expected = [{"other": "flat"}, *bowls] + ([] if grids is NESTED else [{"limit": 9}, *bowls])
    with pytest.warns(UserWarning, match=f"parameters {len(expected)} is smaller"):
        found = search(grids, n_iter=30).fit(X, y).cv_results_["params"]
    assert sorted(sorted(p.items()) for p in found) == sorted(sorted(p.items()) for p in expected)


def test_a_condition_may_name_a_tuple_that_is_a_choice():
    space = {"other": [(8,), (8, 8)], "a": Categorical([3], when={"other": (8, 8)})}
    found = search(space, n_iter=2).fit(X, y).cv_results_["params"]
    assert sorted(found, key=len) == [{"other": (8,)}, {"other": (8, 8), "a": 3}]


@pytest.mark.parametrize(
    ("source", "value"),
    [
        (stats.loguniform(1e-3, 1e3), 0.3),
        (stats.uniform(0, 1), 0.0),
        (stats.randint(2, 60), 7),
        (stats.poisson(3), 5),
        (stats.uniform([0, 10], 1), np.array([0.25, 10.5])),
        (stats.dirichlet([1, 2]), np.array([[0.5, 0.5]])),
        (Layers(), (64, 64)),
        ([30, 10, 20], 30),
        ([None, (8, 8), "x"], (8, 8)),
        (range(0, 10**12, 2), 10**11),
        (FloatDistribution(0, 1, step=0.1), 0.3),
        (IntDistribution(1, 100, log=True), 37),
        (CategoricalDistribution(["x", "y"]), "y"),
        (Real(1e-3, 1e3, log=True), 0.3),
        (Real(0, None), 2.5),
        (Integer(2, 200, step=2), 14),
        (Categorical([1, "x", None]), None),
    ],
)
def test_x0_is_the_first_candidate_to_the_last_digit(source, value):
    space = {"other": source, "b": stats.loguniform(1, 100)}
    first = search(space, n_iter=2, x0={"other": value}).fit(X, y).cv_results_["params"][0]
    np.testing.assert_array_equal(first["other"], value, strict=True)
    assert first["b"] == pytest.approx(10)


@pytest.mark.parametrize(
    ("source", "value"),
    [
        (stats.randint(2, 60), 60),
        (stats.uniform([0, 10], 1), [0.5]),
        ([30, 10, 20], 15),
        (range(0, 10**12, 2), 2.5),
        (FloatDistribution(0, 1, step=0.1), "x"),
        (Integer(2, 200, step=2), 15),
    ],
)
def test_an_x0_outside_the_space_is_refused(source, value):
    with pytest.raises(ValueError, match=r"x0\['other'\] = "):
        search({"other": source}, n_iter=2, x0={"other": value}).fit(X, y)


@pytest.mark.parametrize("batch_size", [1, 3])
@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_every_optimizer_begins_with_x0_and_does_not_repeat_it(optimizer, batch_size):
    space, x0 = PLANE | {"other": ["x", "y"]}, {"a": 0.7, "b": 3.0, "other": "y"}
    fitted = search(space, optimizer=optimizer, x0=x0, n_iter=6, batch_size=batch_size).fit(X, y)
    assert [params == x0 for params in fitted.cv_results_["params"]] == [True] + [False] * 5


@pytest.mark.parametrize(
    ("grids", "x0", "first"),
    [
        (NESTED, {"b": 2}, {"other": "bowl", "a": 1, "b": 2}),
        (NESTED, {}, {"other": "flat"}),
        ([{"a": [1, 2], "b": [5]}, {"a": [1, 2]}], {"a": 2}, {"a": 2}),
        ([{"a": [1, 2]}, {"a": [3, 4], "b": [5]}], {"a": 4}, {"a": 4, "b": 5}),
    ],
)
def test_x0_is_completed_so_that_all_it_names_exists(grids, x0, first):
    assert search(grids, x0=x0, n_iter=1).fit(X, y).best_params_ == first


@pytest.mark.parametrize("batch_size", [1, 2])
def test_a_list_of_starts_gives_the_first_candidates(batch_size):
    grids, x0 = [{"a": [1, 2]}, {"a": [3, 4], "b": [5]}], [{"a": 4}, {"a": 2}, {"b": 5}]
    fitted = search(grids, x0=x0, n_iter=4, batch_size=batch_size).fit(X, y)
    assert fitted.cv_results_["params"] == [{"a": 4, "b": 5}, {"a": 2}, {"a": 3, "b": 5}, {"a": 1}]


def test_the_best_params_of_a_search_start_a_clone_of_it():
    earlier = search(PLANE | {"other": [PCA(1), PCA(2)]}, n_iter=5).fit(X, y)
    later = clone(earlier.set_params(x0=earlier.best_params_, n_iter=1)).fit(X, y)
    assert repr(later.best_params_) == repr(earlier.best_params_)


@pytest.mark.parametrize(
    ("n_iter", "max_time", "batch_size", "count"),
    [(10, 3.5, 1, 4), (None, 12.5, 1, 13), (None, 3.5, 3, 6), (2, 99, 1, 2), (10, 1e-9, 1, 1)],
)
def test_no_candidate_begins_after_max_time(monkeypatch, n_iter, max_time, batch_size, count):
    """On this clock, each candidate takes a second."""
    scored = []
    monkeypatch.setattr(Stopwatch, "elapsed", property(lambda _: len(scored) + 1e-6))
    unfitted = search(PLANE, n_iter=n_iter, max_time=max_time, batch_size=batch_size)
    fitted = unfitted.set_params(scoring=lambda e, X, y: scored.append(e) or e.a).fit(X, y)
    assert len(tried(fitted, "a")) == count
    assert fitted.best_estimator_.a == max(tried(fitted, "a"))


@pytest.mark.parametrize("source", [[1, 2, 3], stats.randint(1, 4)])
def test_a_search_by_time_alone_ends_with_a_finite_space(source):
    fitted = search({"a": source}, n_iter=None, max_time=1e6, batch_size=2).fit(X, y)
    assert sorted(tried(fitted, "a")) == [1, 2, 3]


def raise_in_fits(monkeypatch, error, numbers):
    count, fit = itertools.count(1), Bowl.fit

    def fit_or_raise(self, X, y):
        if next(count) in numbers:
            raise error
        return fit(self, X, y)

    monkeypatch.setattr(Bowl, "fit", fit_or_raise)


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_the_finished_candidates_are_kept_after_an_interruption(monkeypatch, error):
    whole = search(PLANE, cv=2).fit(X, y).cv_results_
    raise_in_fits(monkeypatch, error, {10})
    cut = search(PLANE, cv=2, error_score="raise")
    with pytest.raises(error) as raised:
        cut.fit(X, y)
    assert raised.value.__notes__ == ["The search keeps its 4 finished candidates."]
    assert cut.cv_results_["params"] == whole["params"][:4]
    assert cut.score(X, y) == cut.best_score_ == whole["mean_test_score"][:4].max()


def test_a_second_interruption_only_skips_the_refit(monkeypatch):
    raise_in_fits(monkeypatch, KeyboardInterrupt, {4, 5})
    cut = search(PLANE)
    with pytest.raises(KeyboardInterrupt):
        cut.fit(X, y)
    assert len(tried(cut, "a")) == 3
    assert cut.best_params_ == cut.cv_results_["params"][cut.best_index_]


def test_an_interruption_before_any_score_leaves_the_search_unfitted(monkeypatch):
    raise_in_fits(monkeypatch, KeyboardInterrupt, {1})
    cut = search(PLANE, verbose=10)
    with pytest.raises(KeyboardInterrupt):
        cut.fit(X, y)
    assert not hasattr(cut, "cv_results_") and cut.verbose == 10


@pytest.mark.parametrize("verbose", [0, 1, 2, 3])
def test_verbose_prints_what_randomized_search_prints(capsys, verbose):
    def printed(search_class):
        search_class(Bowl(), {"a": [1, 2, 3]}, n_iter=3, cv=2, verbose=verbose).fit(X, y)
        return sorted(line.split("total time")[0] for line in capsys.readouterr().out.splitlines())

    ours = printed(OptkitSearchCV)
    assert ours == printed(RandomizedSearchCV)
    assert len(ours) == [0, 1, 7, 7][verbose]


@pytest.mark.parametrize("batch_size", [1, 3])
def test_verbose_counts_the_candidates_of_the_whole_search(capsys, batch_size):
    fitted = search(PLANE, n_iter=4, cv=2, batch_size=batch_size, verbose=10).fit(X, y)
    assert re.findall(r"; (\d/\d)\]", capsys.readouterr().out) == ["1/4", "2/4", "3/4", "4/4"]
    assert fitted.verbose == 10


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
        ({"param_distributions": {"a": Real(2, 1)}}, ValueError, r"\['a'\] = Real\(2, 1\) is rev"),
        ({"param_distributions": {"a": Real(0, None)}}, ValueError, r"\['a'\].*needs x0"),
        ({"param_distributions": {"a": Real(0, None)}, "x0": {}}, ValueError, "x0 has no.*'a'"),
        ({"param_distributions": {"a": Real(0, 1, when={"c": 1})}}, ValueError, "when names 'c'"),
        (
            {"param_distributions": {"a": Real(0, 1, when={"b": 3}), "b": [1, 2]}},
            ValueError,
            r"\['a'\].when\['b'\] = 3 is not one of",
        ),
        ({"x0": {"c": 1}}, ValueError, "x0 names 'c', not in"),
        ({"x0": {"a": 7}}, ValueError, r"x0\['a'\] = 7 lies outside its bounds \(-5, 5\)"),
        ({"x0": [1, 2]}, TypeError, r"x0 must be a dict or a list of dicts, got \[1, 2\]"),
        (
            {"param_distributions": [{"a": [1]}, {"b": [1]}], "x0": {"a": 1, "b": 1}},
            ValueError,
            "no dict of param_distributions has them all",
        ),
        (
            {"param_distributions": NESTED, "x0": {"other": "flat", "b": 1}},
            ValueError,
            "x0 names 'b', which its other values rule out",
        ),
        ({"max_time": 0}, ValueError, "'max_time'.*Got 0"),
        ({"n_iter": None}, ValueError, "n_iter=None needs a finite max_time"),
        ({"n_iter": 0}, ValueError, "'n_iter'.*Got 0"),
        ({"batch_size": 0}, ValueError, "'batch_size'.*Got 0"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        search(PLANE).set_params(**arguments).fit(X, y)
