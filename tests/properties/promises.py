"""What the manual promises of every finished run. A new promise joins with `@promise`."""

import math
from collections import Counter

import numpy as np

from .cases import CONSTRAINTS

PROMISES = []


def promise(function):
    PROMISES.append(function)
    return function


def check(fun, result):
    """Hold a result against the calls that its function really got."""
    for each in PROMISES:
        each(fun.case, fun.calls, result)


def usable(case, calls):
    return [c for c in calls if (c.losses < math.inf).all() and case.is_feasible(c.point)]


@promise
def points_lie_in_the_space(case, calls, result):
    for call in calls:
        params = case.params(call.point)
        assert [*params] == case.active(params)
        assert all(case.kinds[name].allows(value) for name, value in params.items()), params


@promise
def keep_feasible_is_never_crossed(case, calls, result):
    if "keep_feasible" in case.constraints:
        assert all(CONSTRAINTS["keep_feasible"](case.positions(c.point)) <= 0 for c in calls)


@promise
def every_point_meets_the_known_constraints(case, calls, result):
    assert all(case.meets_known(call.point) for call in calls)


@promise
def every_call_is_counted_and_listed(case, calls, result):
    assert result.nfev == sum(result.nfev_by_part.values()) == len(calls)
    listed = result.evaluations["fun0" if case.has_front else "fun"] * case.signs[0]
    np.testing.assert_array_equal(np.sort(listed), np.sort([call.losses[0] for call in calls]))


@promise
def the_table_marks_the_feasible_evaluations(case, calls, result):
    assert result.evaluations["feasible"].sum() == len(usable(case, calls))
    if case.has_front:
        assert result.evaluations["on_front"].sum() == len(result.x)


@promise
def the_outputs_are_those_of_the_answer(case, calls, result):
    if case.has_outputs and result.success and not case.noisy:
        points, found = result.params if case.named else result.x, result.outputs
        pairs = zip(points, found, strict=True) if case.has_front else [(points, found)]
        for point, outputs in pairs:
            assert outputs == case.outputs(point, case.losses(point))


@promise
def the_budget_is_used_up_unless_something_else_ends_the_run(case, calls, result):
    assert len(calls) <= case.budget
    if not case.limit and "keep_feasible" not in case.constraints:
        is_exhausted = len({call.key for call in calls}) == size(case)
        is_cut_down = case.known and (case.known == "equality" or size(case) < math.inf)
        is_guided = case.has_front and case.as_matrix and size(case) < math.inf
        assert len(calls) == case.budget or is_exhausted or is_cut_down or is_guided


def size(case):
    counts = [len(kind.values) if kind.values else math.inf for kind in case.kinds.values()]
    if case.conditional:
        return (counts[0] - 1 + counts[-1]) * math.prod(counts[1:-1])
    return math.prod(counts)


@promise
def a_discrete_point_is_paid_for_once(case, calls, result):
    if not case.noisy:
        keys = [c.key for c in calls if all(case.kinds[name].values for name, _ in c.key)]
        n_repeats = sum(count - 1 for count in Counter(keys).values())
        assert n_repeats <= result.nfev_by_part.get("outage check", 0)


@promise
def a_failing_region_is_no_outage(case, calls, result):
    assert result.status in (0, 2, 3), result.message


@promise
def success_means_a_finite_value_at_a_feasible_point(case, calls, result):
    assert result.success == (result.status == 0)
    if not case.noisy:
        assert result.success == bool(usable(case, calls)), result.message
    elif result.success:
        assert np.isfinite(result.fun).all() and np.shape(result.fun_stderr) == np.shape(result.fun)
        answer = result.params if case.named else result.x
        assert all(map(case.is_feasible, answer if case.has_front else [answer]))


@promise
def the_answer_is_the_best_feasible_evaluation(case, calls, result):
    if result.success and not (case.noisy or case.has_front):
        best = result.params if case.named else result.x
        least = min(call.losses[0] for call in usable(case, calls))
        assert result.fun * case.signs[0] == case.losses(best)[0] == least
        assert case.is_feasible(best) and result.history.fun[-1] == result.fun


@promise
def the_front_is_every_feasible_evaluation_that_none_beats(case, calls, result):
    if result.success and case.has_front and not case.noisy:
        rows = np.array([call.losses for call in usable(case, calls)])
        is_beaten = [((rows <= row).all(axis=1) & (rows < row).any(axis=1)).any() for row in rows]
        found = result.fun * case.signs
        assert {*map(tuple, found)} == {*map(tuple, rows[~np.array(is_beaten)])}
        for point, losses in zip(result.params if case.named else result.x, found, strict=True):
            assert case.is_feasible(point) and (case.losses(point) == losses).all()


@promise
def the_model_predicts_finite_values_at_the_answer(case, calls, result):
    if result.success and len(calls) <= 25:  # A fit to more would take most of the tests' time.
        mean = result.model.predict(result.params if case.named else result.x)
        assert mean.size == np.size(result.fun) and np.isfinite(mean).all()


@promise
def the_message_says_whether_the_target_was_reached(case, calls, result):
    if case.limit == "target" and not case.noisy:
        losses = [call.losses[0] for call in usable(case, calls)]
        is_reached = min(losses, default=math.inf) <= case.target * case.signs[0]
        assert is_reached == ("target" in result.message)
