"""Each way to run a case keeps every promise, and its own. A new way joins as a test.

The cases are the same on each run. With OPTKIT_CASES=500, each test draws 500 new ones.
"""

import dataclasses
import functools
import pickle
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import optkit
from optkit._optimizers.registry import OPTIMIZERS

from .cases import CASES, LONG, Function
from .promises import check

pytestmark = pytest.mark.filterwarnings(
    "ignore:The evaluation at:RuntimeWarning", "ignore:x0.* breaks the constraint:UserWarning"
)

PERCENT = st.integers(0, 99)

combinations = settings(
    max_examples=LONG or 25,
    derandomize=not LONG,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)


def run(case, fun=None, **keywords):
    """A whole run that has kept the promises, as its function and its result."""
    fun = fun or Function(case)
    result = case.optimizer().minimize(fun, **case.fit_keywords(), **keywords)
    check(fun, result)
    return fun, result


def assert_same_answer(result, expected):
    for name in "x", "fun", "nfev", "message":
        np.testing.assert_array_equal(result[name], expected[name], err_msg=name)


@combinations
@given(CASES)
def test_minimize_begins_at_x0(case):
    fun, call = Function(case), case.settings() | case.fit_keywords()
    call["constraints"] += case.settings().get("constraints", [])
    check(fun, optkit.minimize(fun, method=case.method, rng=case.seed, **call))
    if "keep_feasible" not in case.constraints and all(map(case.meets_known, case.starts)):
        starts = dict.fromkeys(tuple(case.params(start).items()) for start in case.starts)
        assert fun.keys[: len(starts)] == [*starts][: len(fun.keys)]


@combinations
@given(CASES)
def test_the_opposite_direction_on_the_negated_function_is_the_same_run(case):
    opposite = {"minimize": "maximize", "maximize": "minimize"}
    mirror = dataclasses.replace(case, directions=tuple(map(opposite.get, case.directions)))
    assert run(case)[0].keys == run(mirror)[0].keys


@combinations
@given(CASES, st.sampled_from([2, 5]), st.booleans())
def test_workers(case, n_workers, asynchronous):
    with ThreadPoolExecutor(n_workers) as pool:
        run(case, workers=pool, asynchronous=asynchronous)


@combinations
@given(CASES, st.lists(st.sampled_from([None, 1, 3, 10]), min_size=1, max_size=3), PERCENT)
def test_ask_and_tell_in_any_order_and_through_a_pickle(case, sizes, percent_late):
    case.constraints = tuple(name for name in case.constraints if name != "keep_feasible")
    fun, rng = Function(case), np.random.default_rng(case.seed)
    opt, twin, out = case.optimizer(), case.optimizer(), []
    while not opt.done:
        size = sizes[rng.integers(len(sizes))]
        if rng.random() < 0.2:
            twin = pickle.loads(pickle.dumps(twin))
        points = list(opt.ask(size))
        assert [*map(case.params, twin.ask(size))] == [*map(case.params, points)]
        assert len(points) <= (size or case.budget) and (points or out or opt.done)
        out = [[*out, *points][index] for index in rng.permutation(len(out) + len(points))]
        # To ask again after an empty answer would say that the points that are out were dropped.
        count = rng.binomial(len(out), 1 - percent_late / 200) if points else len(out)
        count = min(count, case.budget - len(fun.calls))
        told, out = out[:count], out[count:]
        values = [fun.measure(point) for point in told]
        rows = [case.constraint_row(point, without=case.measured) for point in told]
        rows = rows if any(rows) else None
        for each in (opt, twin) if told else ():
            each.tell(told, values, rows)
    check(fun, opt.result_)


@combinations
@given(CASES, st.sampled_from([2, 5]), PERCENT)
def test_a_stored_loop_with_a_new_optimizer_for_each_call(case, size, percent_fixed):
    case.constraints = tuple(name for name in case.constraints if name != "keep_feasible")
    case.budget = min(case.budget, 12)
    fun, rng = Function(case), np.random.default_rng(case.seed)
    with tempfile.TemporaryDirectory() as folder:
        opt = functools.partial(case.optimizer, checkpoint=Path(folder, "run.jsonl"))
        while not opt().done:
            value = case.kinds["v0"].at(0.6)
            is_fixed = 200 * rng.random() < percent_fixed
            asked = list(
                opt().ask(size, fixed={"v0" if case.named else 0: value} if is_fixed else None)
            )
            assert not is_fixed or all(case.params(point)["v0"] == value for point in asked)
            out = list(opt().pending_)[: case.budget - len(fun.calls)]
            if told := out[: max(1, len(out) - 1)]:
                rows = [*map(case.constraint_row, told)] if case.constraints else None
                opt().tell(told, [*map(fun.measure, told)], rows)
            elif not is_fixed:  # Known constraints have left no other point.
                break
        check(fun, opt().result_)


@combinations
@given(CASES, PERCENT)
def test_ctrl_c_loses_nothing_and_a_warm_start_goes_on(case, percent):
    fun = Function(case, interrupt_at=case.budget * percent // 100)
    opt = case.optimizer(warm_start=True)
    try:
        opt.fit(fun, **case.fit_keywords())
    except KeyboardInterrupt:
        assert opt.n_evals_ == len(fun.calls)
        opt = pickle.loads(pickle.dumps(opt)).fit(fun, **case.fit_keywords())
    check(fun, opt.result_)


def still_stored(case, calls):
    """A file of nothing but errors is emptied."""
    return [] if case.raises and all(np.isnan(call.losses[0]) for call in calls) else calls


@combinations
@given(CASES, PERCENT)
def test_a_killed_run_ends_where_the_unbroken_one_does(case, percent):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.jsonl")
        whole, expected = run(case, checkpoint=path)
        stored = path.read_bytes()
        for size in len(stored), len(stored) * percent // 100:
            path.write_bytes(stored[:size])
            n_lines = stored[: size + 1].count(b"\n")  # A line that lacks only its end counts.
            fun = Function(case, still_stored(case, whole.calls[: max(0, n_lines - 1)]))
            assert_same_answer(run(case, fun, checkpoint=path)[1], expected)
            assert fun.keys == whole.keys


@combinations
@given(CASES, st.sampled_from([1, 15]), st.none() | st.sampled_from([*OPTIMIZERS]))
def test_a_larger_budget_pays_for_no_stored_point(case, more, other_method):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        path = Path(folder, "run.jsonl")
        stored = still_stored(case, run(case, checkpoint=path)[0].calls)
        case.budget += more
        if other_method:
            case.method = other_method
            warnings.filterwarnings("ignore", "The checkpoint .* cannot be replayed")
        fun, result = run(case, Function(case, stored), checkpoint=path)
    n_paid_again = sum(key in fun.keys[: len(stored)] for key in fun.keys[len(stored) :])
    assert case.noisy or n_paid_again <= result.nfev_by_part.get("outage check", 0)
