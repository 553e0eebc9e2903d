"""An outage stops a run and costs no budget. A failing region does neither."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import optkit

pytestmark = pytest.mark.filterwarnings("ignore:The evaluation at:RuntimeWarning")


class Licensed:
    """A valley whose licence server goes away after some calls. None means that it stays."""

    def __init__(self, calls, failure=OSError):
        self.calls, self.failure = calls, failure

    def __call__(self, x):
        if self.calls is not None:
            self.calls -= 1
            if self.calls < 0 and self.failure is OSError:
                raise OSError("no licence")
            if self.calls < 0:
                return self.failure
        return abs(x[0] - 1) + 10 * (x[1] - x[0]) ** 2


@pytest.mark.parametrize("failure", [OSError, np.nan, np.inf])
def test_after_an_outage_the_same_call_ends_as_an_unbroken_run(make, failure, tmp_path):
    call = {"checkpoint": tmp_path / "run.jsonl", "on_error": "nan"}
    fun = Licensed(20, failure)
    for _ in range(2):  # The second call finds the server still gone.
        stopped = make(max_evals=200).minimize(fun, **call)
        assert (stopped.success, stopped.status) == (False, 4)
        assert "outage" in stopped.message and stopped.nfev < 150
    fun.calls = None
    whole = make(max_evals=200).minimize(fun)
    for again in fun, pytest.fail:
        resumed = make(max_evals=200).minimize(again, **call)
        assert (resumed.success, resumed.nfev) == (True, 200)
        np.testing.assert_array_equal(resumed.evaluations["fun"], whole.evaluations["fun"])
    assert len(optkit.read_checkpoint(call["checkpoint"]).x) >= 200 + 2 * 9


@pytest.mark.parametrize("stored", [False, True])
def test_a_warm_start_gives_the_failures_of_an_outage_back(make, record, stored, tmp_path):
    opt, fun = make(max_evals=200, warm_start=True), Licensed(20)
    call = {"checkpoint": tmp_path / "run.jsonl" if stored else None, "on_error": "nan"}
    assert opt.minimize(fun, **call).status == 4
    result = opt.minimize(rest := record(Licensed(None)), **call)
    assert (result.success, result.nfev, len(rest.values)) == (True, 200, 180)
    assert np.isfinite(result.evaluations["fun"]).all()
    assert sum(result.nfev_by_part.values()) == 200


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize(
    "problem", [{"noisy": True}, {"direction": ["minimize"] * 2}, {"integrality": True}]
)
def test_an_outage_is_recognised_in_batches_and_on_any_problem(problem, asynchronous, tmp_path):
    licensed = Licensed(24)
    fun = (lambda x: [licensed(x), x[0]]) if "direction" in problem else licensed
    opt = optkit.CMAES(bounds=[(-50, 50)] * 2, max_evals=150, random_state=0, **problem)
    with ThreadPoolExecutor(4) as pool:
        call = {"workers": pool, "asynchronous": asynchronous, "on_error": "nan"}
        assert opt.minimize(fun, checkpoint=tmp_path / "c", **call).status == 4
        licensed.calls = None
        result = opt.minimize(fun, checkpoint=tmp_path / "c", **call)
    assert (result.success, result.nfev) == (True, 150)
    # One that fails at once may overtake the last ones that work.
    assert sum(reason is not None for reason in result.evaluations["failure"]) <= 3 * asynchronous


def test_failing_regions_and_random_failures_are_no_outage(make):
    rng = np.random.default_rng(0)
    functions = (
        lambda x: x @ x if x[0] + x[1] > 3 else np.nan,
        lambda x: x @ x if rng.random() < 0.5 else np.nan,
    )
    for seed in range(3):
        for fun in functions:
            result = make(max_evals=120, random_state=seed).minimize(fun)
            assert (result.success, result.nfev) == (True, 120)
            assert result.nfev_by_part.get("outage check", 0) <= 2


def in_a_ball(x):
    """The minimum lies on the edge of the ball, outside of which the function fails."""
    return np.sum((x - 15) ** 2) if np.sum((x - 21) ** 2) < 60 else np.nan


@pytest.mark.parametrize("integrality", [False, [True, False, False], True])
def test_a_failing_region_costs_no_repeat(record, integrality):
    n_probes = 0
    for seed, method in enumerate(["cma-es", "vns", "iamalgam", "cauchy-eda"] * 4):
        call = {"bounds": [(0, 30)] * 3, "integrality": integrality, "x0": [21] * 3}
        calls = record(in_a_ball)
        result = optkit.minimize(calls, method=method, max_evals=150, rng=seed, **call)
        assert "outage check" not in result.nfev_by_part
        for row in np.flatnonzero(result.evaluations["part"] == "outage probe"):
            assert np.count_nonzero((calls.X[row] == calls.X).all(axis=1)) == 1
            n_probes += 1
    assert 2 <= n_probes <= 20


@pytest.mark.parametrize("integrality", [False, True])
@pytest.mark.parametrize("workers", [1, 3])
def test_a_run_that_is_cut_among_its_probes_goes_on_as_an_unbroken_one(
    workers, integrality, tmp_path
):
    def run(fun, budget, path=None):
        with ThreadPoolExecutor(workers) as pool:
            opt = optkit.CMAES(bounds=[(0, 999)] * 2, max_evals=budget, **problem)
            return opt.minimize(fun, workers=pool, checkpoint=path).evaluations

    def known_only(x):
        return x.sum() if tuple(x) in works else np.nan

    problem = {"integrality": integrality, "random_state": 0}
    first = run(np.sum, 18)
    works = set(zip(first["x0"], first["x1"], strict=True))
    whole = run(known_only, 60)
    check = list(whole["part"]).index("outage check")
    probes = np.flatnonzero(whole["part"][:check] == "outage probe")
    assert len(probes) == 4
    for budget in *range(probes[0] - 2, check + 3), 60, 60:
        resumed = run(known_only, budget, tmp_path / "c")
    np.testing.assert_array_equal(resumed["x0"], whole["x0"])


def test_a_check_that_works_costs_one_evaluation_and_is_replayed(make, record, tmp_path):
    def fun(x):
        return np.nan if 20 <= len(calls.points) <= 140 and x.tobytes() not in seen else work(x)

    def work(x):
        seen.add(x.tobytes())
        return abs(x).sum()

    seen, calls = set(), record(fun)
    result = make(max_evals=200).minimize(calls, checkpoint=tmp_path / "c")
    assert (result.success, result.nfev, len(calls.points)) == (True, 200, 200)
    assert 1 <= result.nfev_by_part["outage check"] <= 4
    again = make(max_evals=200).minimize(pytest.fail, checkpoint=tmp_path / "c")
    assert again.nfev_by_part == result.nfev_by_part


@pytest.mark.parametrize("stored", [False, True])
def test_retry_failed_gives_back_what_was_too_short_to_be_recognised(
    make, record, stored, tmp_path
):
    opt, path = make(max_evals=40, warm_start=not stored), tmp_path / "c" if stored else None
    first = record(lambda x: np.nan if len(first.points) in (5, 6, 20, 40) else abs(x).sum())
    before = opt.minimize(first, checkpoint=path)
    rest = record(lambda x: abs(x).sum())
    result = opt.minimize(rest, checkpoint=path, retry_failed=True)
    assert (len(rest.points), result.nfev) == (4, 40)
    assert np.isfinite(result.evaluations["fun"]).all() and result.fun <= before.fun
    rows = result.history.nfev - 1
    np.testing.assert_array_equal(result.evaluations["fun"][rows], result.history.fun)
    assert opt.minimize(pytest.fail, checkpoint=path).fun == result.fun
    if stored:
        assert np.isnan(optkit.read_checkpoint(path).fun).sum() == 4


def test_retry_failed_keeps_a_file_of_nothing_but_errors(tmp_path):
    call = {"bounds": [(0, 1)] * 2, "max_evals": 9, "checkpoint": tmp_path / "c", "on_error": "nan"}
    optkit.minimize(Licensed(0), **call)
    assert optkit.minimize(Licensed(None), retry_failed=True, **call).success
    assert np.isnan(optkit.read_checkpoint(tmp_path / "c").fun).tolist() == [True] * 9 + [False] * 9


def test_a_budget_that_ends_in_failures_says_so():
    result = optkit.minimize(Licensed(20, np.nan), bounds=[(0, 9)] * 2, max_evals=28, rng=0)
    assert "The last 8 evaluations all failed" in result.message


def test_retry_failed_needs_something_to_go_on_from():
    with pytest.raises(ValueError, match="retry_failed=True has no effect without checkpoint"):
        optkit.minimize(pytest.fail, bounds=[(0, 1)], retry_failed=True)
