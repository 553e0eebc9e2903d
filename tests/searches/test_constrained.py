"""The parts that handle constraints."""

import tracemalloc

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import optkit
from optkit._goals.lagrangian import Lagrangian
from optkit._goals.multipliers import estimate_multipliers
from optkit._input.sizes import MAX_CONSTRAINTS
from optkit._portfolio import constraint_handler, local_runs
from optkit._searches.base import Strategy
from optkit._searches.constrained.correction import CorrectedStep
from optkit._searches.constrained.hopping import Hopping
from optkit._searches.constrained.neighbours import Neighbours
from optkit._searches.constrained.sqp import SQP
from optkit._space.domain import Domain


def test_a_change_of_merit_leaves_the_best_point_as_it_is_remembered():
    lagrangian, table = Lagrangian(dim=1, count=1), np.array([[0.0, 0.1], [5.0, -1.0]])
    before = lagrangian.observe(np.array([[0.0], [1.0]]), table) + lagrangian.offset
    lagrangian.change(np.array([3.0]))
    after = lagrangian(table) + lagrangian.offset
    assert after[0] == pytest.approx(before[0])
    assert after[1] < before[1] - 0.3


@pytest.mark.parametrize("method", ["cma-es", "nelder-mead", "amalgam"])
def test_the_lagrangian_alone_converges_onto_an_equality(monkeypatch, method):
    monkeypatch.setattr(local_runs, "MAX_SQP_DIM", 0)
    circle = NonlinearConstraint(lambda x: x @ x, 2, 2)
    result = optkit.minimize(
        np.sum, method=method, bounds=[(-5, 5)] * 2, constraints=circle,
        target=-2 + 1e-5, max_evals=4000, rng=0,
    )  # fmt: skip
    assert list(result.nfev_by_part) == [method]
    assert result.fun == pytest.approx(-2, abs=1e-5)


def linear_in_a_disc(points):
    """The rows of x + y, with x² + y² ≤ 0.08 and x ≤ 0.4. The first has a multiplier of 2.5."""
    return np.column_stack([points.sum(axis=1), (points**2).sum(axis=1) - 0.08, points[:, 0] - 0.4])


@pytest.mark.parametrize("seed", range(5))
def test_multipliers_are_estimated_from_nearby_points(make_context, seed):
    points = -0.2 + np.random.default_rng(seed).normal(0, 1e-4, (20, 2))
    points[0] = -0.2
    domain = make_context(2).domain
    multipliers = estimate_multipliers(domain, points, linear_in_a_disc(points), 0)
    assert multipliers == pytest.approx([2.5, 0], rel=0.01)


class Listener(Strategy):
    """Keeps the values that it is restored from."""

    ask = tell = adopt = None

    def restore(self, points, values):
        self.values = values


@pytest.mark.parametrize("units", [(1, 1, 1), (1e6, 1e-3, 1)])
@pytest.mark.parametrize("seed", range(5))
def test_restored_merits_are_least_at_the_constrained_minimum(make_context, seed, units):
    rng, context = np.random.default_rng(seed), make_context(2, reach=0.5)
    points = np.vstack([rng.uniform(-0.5, 0.5, (100, 2)), rng.normal(-0.2, 0.003, (50, 2))])
    listener = Listener(context)
    context.history.constrain(2, 0.0)
    context.history.add(points, linear_in_a_disc(points) * units)
    restored = constraint_handler.ConstraintHandler(context, listener)
    restored.restore(points, linear_in_a_disc(points) * units)
    assert points[listener.values.argsort()[:10]] == pytest.approx(-0.2, abs=0.02)
    _, batch = restored.ask(None)  # The finite differences of SQP.
    assert batch.points == pytest.approx(-0.2, abs=0.01)


@pytest.mark.parametrize("optimizer", [optkit.Auto, optkit.CMAES])
def test_a_rebuilt_run_costs_little_more_than_an_unbroken_one(optimizer):
    weights = np.arange(1.0, 7)
    ball = NonlinearConstraint(lambda x: weights @ x**2, -np.inf, 1)
    target = 1e-6 - np.sqrt(np.sum(1 / weights))
    options = {"bounds": [(-5, 5)] * 6, "target": target, "max_evals": 2000, "warm_start": True}
    ratios = []
    for seed in range(5):
        x0 = np.random.default_rng(seed).uniform(-5, 5, 6)
        whole = optimizer(**options, x0=x0, random_state=seed).fit(np.sum, constraints=ball)
        X = np.column_stack([whole.evaluations_[f"x{i}"] for i in range(6)])
        for cut in 0.3, 0.6, 0.9:
            told, rebuilt = X[: int(cut * len(X))], optimizer(**options, random_state=seed)
            rebuilt.tell(told, told.sum(axis=1), told**2 @ weights - 1)
            ratios.append(rebuilt.fit(np.sum, constraints=ball).n_evals_ / len(X))
    assert np.median(np.reshape(ratios, (5, 3)), axis=0).max() <= 1.25


def test_the_neighbours_of_a_category_are_all_the_others():
    lower, upper = np.array([-0.5, -0.5]), np.array([4.5, 4.5])
    domain = Domain(lower, upper, np.full(2, 2.0), np.ones(2), choices=np.array([True, False]))
    neighbours = Neighbours(domain, np.random.default_rng(0))
    neighbours.visit(np.array([1.0, 2.0]))
    neighbours.move_to(np.array([1.0, 2.0]))
    found = sorted(point.tolist() for point in neighbours.untried)
    assert found == [[0, 2], [1, 1], [1, 3], [2, 2], [3, 2], [4, 2]]


def test_the_best_setting_comes_first_if_no_local_run_has_been_there():
    domain = Domain(np.array([-0.5]), np.array([4.5]), np.array([2.0]), np.ones(1))
    neighbours = Neighbours(domain, np.random.default_rng(0))
    neighbours.move_to(np.array([1.0]))
    assert neighbours.untried[-1] == 1


def test_corrections_converge_where_the_first_normal_is_far_off():
    """The constraint is y·(1 + 1.7x) + x² ≤ 0. A fixed normal would leave 85% of each error."""

    def distances(step):
        return np.array([step[1] * (1 + 1.7 * step[0]) + step[0] ** 2])

    trial = CorrectedStep(np.array([0.5, 0]), 1.0, np.zeros(1), np.eye(2)[1:], np.array([True]))
    for _ in range(3):
        trial.correct(distances(trial.step), (-np.ones(2), np.ones(2)), False)
    assert distances(trial.step) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("falls_back", [False, True])
def test_starts_come_nearer_only_while_runs_end_at_other_minima(make_context, falls_back):
    hopping, best, starts = Hopping(make_context(3, reach=0.5)), np.full(3, 0.3), []
    for _ in range(20):
        starts.append(hopping.draw(best))
        hopping.review(best if falls_back else starts[-1])
    assert (np.abs(starts[10:] - best).max() > 0.1) == falls_back


def test_sqp_leaves_inactive_variables_and_logarithmic_integers_alone(monkeypatch):
    space = {
        "kind": ["plain", "none", "extra"],
        "x": optkit.Real(0, 1, when={"kind": ["plain", "extra"]}),
        "y": optkit.Real(0, 1, when={"kind": "extra"}),
        "n": optkit.Integer(1, 1000, log=True),
    }
    moved, propose = set(), SQP.propose

    def spy(sqp):
        points = propose(sqp)
        is_moved = (points != sqp.point).any(axis=0)
        assert not (is_moved & ~sqp.domain.active(sqp.point[None])[0]).any()
        moved.update(np.array(list(space))[is_moved])
        return points

    monkeypatch.setattr(SQP, "propose", spy)
    for seed in range(3):
        result = optkit.minimize(
            lambda p: 1 - p.get("x", 0) - 2 * p.get("y", 0) + abs(np.log(p["n"] / 30)) / 100,
            space=space, method="cma-es", max_evals=400, rng=seed,
            constraints=NonlinearConstraint(lambda p: p.get("x", 0) + p.get("y", 0), 0, 1.5),
        )  # fmt: skip
        assert result.fun == pytest.approx(-1.5, abs=0.05)
    assert moved == {"x", "y"}


def test_a_kink_does_no_harm_if_the_best_point_has_no_real_variable():
    space = {"kind": ["plain", "free"]}
    space |= {name: optkit.Real(-5, 5, when={"kind": "plain"}) for name in "abcdef"}

    def reals(params):
        return np.array([params.get(name, 0.0) for name in "abcdef"])

    result = optkit.minimize(
        lambda p: -100 if p["kind"] == "free" else -reals(p) @ np.arange(1, 7),
        space=space, method="cma-es", max_evals=400, rng=0,
        constraints=NonlinearConstraint(lambda p: np.abs(reals(p)).max(), 0, 1),
    )  # fmt: skip
    assert result.params == {"kind": "free"}


@pytest.mark.parametrize("outside", [np.nan, 0.0])
def test_a_yes_or_no_rule_is_a_barrier_even_if_the_start_breaks_it(outside):
    def is_allowed(x):
        return float(x.sum() >= 2)

    gaps = [
        optkit.minimize(
            lambda x: x @ x + (0 if is_allowed(x) else outside), [0] * 4, bounds=[(-3, 3)] * 4,
            constraints=NonlinearConstraint(is_allowed, 1, 1), max_evals=500, target=1.02, rng=seed,
        ).fun - 1
        for seed in range(5)
    ]  # fmt: skip
    assert np.median(gaps) < 0.02


@pytest.mark.parametrize("method", ["auto", "bayesian", "cma-es"])
def test_a_category_is_tried_that_is_allowed_only_with_other_changes(method):
    space = {"joint": ["bolt", "weld", "glue"], "metal": ["tin", "zinc", "iron"]}
    space |= {"coated": [True, False], "width": optkit.Real(0, 4)}

    def is_forbidden(p):
        return float(p["joint"] == "weld" and (p["metal"] != "iron" or p["coated"]))

    def cost(p):
        level = 0.1 * space["metal"].index(p["metal"]) - 0.1 * p["coated"]
        return (p["width"] - 1) ** 2 + level - (p["joint"] == "weld")

    rule = NonlinearConstraint(is_forbidden, -np.inf, 0, keep_feasible=True)
    options = {"space": space, "constraints": rule, "method": method, "max_evals": 100}
    results = [optkit.minimize(cost, **options, target=-0.2, rng=seed) for seed in range(10)]
    assert sum(result.params["joint"] == "weld" for result in results) >= 8


@pytest.mark.parametrize("direction", ["minimize", ["minimize"] * 2])
def test_no_model_is_fitted_for_long_to_points_that_are_all_refused(monkeypatch, direction):
    n_told, tell = [], constraint_handler.ConstraintHandler.tell
    monkeypatch.setattr(
        constraint_handler.ConstraintHandler, "tell",
        lambda *args: (n_told.append(len(args[-1])), tell(*args)),
    )  # fmt: skip
    never = NonlinearConstraint(lambda x: x @ x, -np.inf, -1, keep_feasible=True)
    result = optkit.minimize(
        pytest.fail, bounds=[(-4, 5)] * 2, direction=direction, constraints=never, rng=0
    )
    assert "keep_feasible" in result.message
    assert 0 < sum(n_told) < 300


def test_a_run_goes_on_from_an_allowed_point_that_took_long_to_find():
    island = NonlinearConstraint(lambda x: abs(x - 0.3).max() < 0.025, 1, 2, keep_feasible=True)
    for seed in range(4):
        result = optkit.minimize(
            np.sum, method="cma-es", bounds=[(0, 1)] * 2, constraints=island, max_evals=40, rng=seed
        )
        assert (result.nfev, result.fun) == (40, pytest.approx(0.55, abs=0.02))


@pytest.mark.parametrize(("value", "unit"), [(1, 1e-200), (1e-300, 1e20)])
def test_slopes_whose_squares_underflow_do_no_harm(value, unit):
    result = optkit.minimize(
        lambda x: value * (x @ x), bounds=[(-5, 5)] * 2, max_evals=40, rng=0,
        constraints=NonlinearConstraint(lambda x: unit * (x[0] - 1), 0, np.inf),
    )  # fmt: skip
    assert (result.nfev, result.success) == (40, True)


@pytest.mark.parametrize(
    ("method", "n_objectives", "limit"),
    [("auto", 1, 1), ("auto", 1, -1), ("auto", 2, 1), ("nelder-mead", 2, -1), ("bayesian", 1, 1)],
)
def test_thousands_of_constraints_take_less_memory_than_one_square_matrix(
    method, n_objectives, limit
):
    count = 3000
    planes = LinearConstraint(np.random.default_rng(0).normal(size=(count, 3)), ub=limit)
    tracemalloc.start()
    try:
        result = optkit.minimize(
            lambda x: x[:2] if n_objectives > 1 else x[0], bounds=[(-4, 5)] * 3, method=method,
            direction=["minimize"] * 2 if n_objectives > 1 else "minimize",
            constraints=planes, max_evals=25, rng=0,
        )  # fmt: skip
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert result.nfev == 25
    assert peak < 8 * count**2 / 2


def test_the_most_constraints_get_no_hessian_each_in_many_variables():
    planes = LinearConstraint(np.random.default_rng(0).normal(size=(MAX_CONSTRAINTS, 30)), ub=1)
    tracemalloc.start()
    try:
        optkit.minimize(np.sum, bounds=[(-4, 5)] * 30, constraints=planes, max_evals=70, rng=0)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2 * 8 * MAX_CONSTRAINTS * 30**2
