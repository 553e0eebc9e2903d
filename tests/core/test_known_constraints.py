"""Known constraints: their region, their errors, and points that break them."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize
from scipy.stats import norm
from sklearn.base import clone

import optkit
from optkit import Integer, Real
from optkit._optimizers.registry import OPTIMIZERS
from optkit._watch.snapshot import Snapshot

UNIT = [(0, 1)] * 3
SUM = "x0 + x1 + x2 == 1"


def space_of(**params):
    return optkit.Auto(**params)._known_space()


def never(x):
    raise AssertionError("evaluated")


@pytest.mark.parametrize(
    ("params", "constraints"),
    [
        ({"bounds": UNIT}, [SUM, "2*x0 + 2*x1 + 2*x2 == 2", "x0 - x1 == 0.25"]),
        ({"bounds": UNIT}, ["x0 + x1 <= 1", "x0 + x1 >= 1", "x2 <= 1e-9 * x0"]),
        ({"bounds": UNIT}, ["x0 * x1 == 0", "x2 ** 0.5 + x0 >= 1.2"]),
        ({"bounds": [(-2, 2)] * 2}, ["x0**2 + x1**2 >= 1", "x0**0.5 <= x1"]),
        ({"bounds": [(-9, 9)] * 3}, ["x0**2 + x1**2 + x2**2 == 1", SUM]),
        ({"x0": [0.5, 0.25, 0.25]}, [SUM, "x0 >= 0.5"]),
        ({"bounds": [(0, 1e30)] * 2, "x0": [1, 1]}, ["x0 + x1 <= 3"]),
        ({"bounds": UNIT, "init_bounds": [(0, 0.1)] * 3}, ["x0 >= 0.5", SUM]),
        ({"bounds": [(0, 5), (0, 50)], "integrality": [1, 0]}, ["x1 <= 7.5 * x0", "x1 >= x0**2"]),
        ({"bounds": [(1, 60)] * 2, "integrality": True}, ["x0 * x1 == 36"]),
        ({"bounds": [(0, 99)] * 3, "integrality": True}, ["17*x0 + 23*x1 + 31*x2 == 2000"]),
        ({"x0": [3, 4], "integrality": True}, ["x0 + x1 <= 9"]),
        ({"space": {"a": Real(1e-9, 1, log=True), "b": Real(1e-9, 1, log=True)}}, ["a + b == 1"]),
        ({"space": {"a": Real(1e-12, 1e-6, log=True), "b": (1, 1e6)}}, ["a * b == 1e-5"]),
        ({"space": {"a": Integer(1, 999, log=True), "b": [8, 2, 4], "c": norm()}}, ["a*b <= 9+c"]),
        ({"space": {"a": Real(0, 1, step=0.1), "b": Real(0, 1, step=0.25)}}, ["a + b == 1"]),
        ({"space": {"a": Real(0, 1, step=0.1), "b": (0, 1), "c": [0, 0.5]}}, ["a + b + c == 1"]),
    ],
)
def test_any_point_is_decoded_into_the_region(params, constraints):
    space, declared = space_of(**params, constraints=constraints), space_of(**params)
    offsets = np.random.default_rng(0).normal(0, 0.5, (30, space.domain.dim))
    X = declared.check_rows(space.decode(space.domain.centre + offsets))
    assert len(np.unique(X, axis=0)) >= min(space.size / 2, 10)
    assert space.decode(space.encode(X)) == pytest.approx(X, abs=1e-12)
    columns = {name: column.astype(float) for name, column in space.columns(X).items()}
    for text in constraints:
        left, right = (
            eval(side, dict(columns))
            for side in text.replace(">", "=").replace("<", "=").split("==")
        )
        assert (eval(text, dict(columns)) | np.isclose(left, right, rtol=1e-12, atol=1e-15)).all()


def test_the_search_runs_in_the_smaller_space():
    space = space_of(bounds=[(0, 100)] * 3, constraints=["x0 + x1 == 1", "x2 <= 2"])
    assert space.domain.dim == 2 and space.n_known == 0
    assert space.widen(np.ones(2)).tolist() == [0, 1, 2]


def test_finite_differences_see_the_slope_across_the_boundary():
    """Half of the steps along the axes cross it. Their projections would leave a gap of 0.2."""
    weights, signs = np.linspace(1, 3, 32), np.resize([1, -1], 32)
    own, target = LinearConstraint(signs, ub=0), 32**2 / np.sum(1 / weights) + 1e-3
    opt = optkit.Auto(bounds=[(-5, 5)] * 32, constraints=own, max_evals=700, target=target)
    assert opt.set_params(random_state=0).fit(lambda x: weights @ (x - signs) ** 2).fun_ <= target


@pytest.mark.parametrize(("method", "seed"), [("nelder-mead", 0), *(("auto", s) for s in range(8))])
def test_a_run_converges_on_the_boundary(method, seed):
    opt = OPTIMIZERS[method](bounds=UNIT, tol=1e-6, max_evals=900, random_state=seed)
    opt.fit(lambda x: np.sum((x - 1) ** 2), constraints="x0 + x1 + x2 <= 1.5")
    assert opt.n_evals_ < 900 and opt.fun_ == pytest.approx(0.75, abs=1e-12)


def test_a_first_design_is_spread_over_the_region():
    names = [f"x{index}" for index in range(6)]
    params = {"bounds": [(0, 1)] * 6, "constraints": "+".join(names) + "== 1"}
    X = np.vstack([optkit.Bayesian(**params, random_state=seed).ask(6) for seed in range(10)])
    assert X.min() > 0 and X.mean(axis=0) == pytest.approx(1 / 6, abs=0.06)
    assert X.std(axis=0) == pytest.approx(0.14, abs=0.06)  # That of a uniform distribution.


@pytest.mark.parametrize(
    ("params", "constraints", "message"),
    [
        (
            {},
            ["x0 + x1 >= 1.5", "x2 <= x1", SUM],
            r"'x0 \+ x1 >= 1.5', 'x0 \+ x1 \+ x2 == 1' cannot",
        ),
        ({}, "x0 >= 2", "'x0 >= 2' cannot be met"),
        ({"integrality": True}, "2*x0 + 2*x1 == 1", "cannot be met"),
        ({}, "x0**2 + x1**2 >= 3", "no point was found"),
        ({}, "x3 <= 1", "unknown name 'x3'"),
        ({}, "x[0] <= 1", "x0"),
        ({}, LinearConstraint([1, 1, 1], lb=4), "cannot be met"),
        ({}, LinearConstraint([1, np.nan, 1], ub=1), "not finite"),
        ({"bounds": None, "space": {"kind": ["a", "b"]}}, "kind <= 1", "'a' is not a number"),
    ],
)
def test_errors_come_before_any_evaluation(params, constraints, message):
    opt = optkit.Auto(**{"bounds": UNIT} | params, constraints=constraints)
    for call in opt.ask, lambda: opt.fit(never):
        with pytest.raises(ValueError, match=message):
            call()


def test_constraints_that_leave_one_point():
    result = optkit.minimize(sum, bounds=UNIT, constraints=[SUM, "x0 == x1", "x2 == 0.5"])
    assert result.x.tolist() == [0.25, 0.25, 0.5] and result.nfev == 1 and result.success


def test_x0_is_kept_or_moved_with_a_warning():
    first = optkit.Auto(bounds=UNIT, x0=[0.7, 0.2, 0.1], constraints=SUM).ask(1)
    assert first.tolist() == [[0.7, 0.2, 0.1]]
    with pytest.warns(UserWarning, match="x0 breaks the constraint"):
        first = optkit.Auto(bounds=UNIT, x0=[0.5, 0.5, 0.5], constraints=SUM).ask(1)
    assert first[0] == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize("params", [{}, {"noisy": True}, {"direction": ["minimize"] * 2}])
def test_a_told_point_that_breaks_one_is_kept_but_is_no_answer(params):
    opt = optkit.Auto(bounds=UNIT, constraints=SUM, max_evals=20, warm_start=True, **params)
    fun = (lambda x: x[1:]) if "direction" in params else (lambda x: x[1] + x[2] + x[0] * 2)
    opt.set_params(random_state=0).tell([0, 0, 0], fun(np.zeros(3)))
    assert opt.result_.status == 3 and opt.maxcv_ == 1
    assert opt.fit(fun).x_.sum(axis=-1) == pytest.approx(1) and opt.evaluations_["x0"][0] == 0


@pytest.mark.parametrize("stored", [False, True])
def test_a_run_goes_on_under_other_constraints(stored, tmp_path):
    opt = optkit.Auto(bounds=UNIT, warm_start=not stored, random_state=0)
    path = tmp_path / "run.jsonl" if stored else None
    for n, constraints, best in (20, "x0 >= 0.2", 0.2), (60, ["x0 + x1 >= 1"], 1), (90, (), 0):
        opt.set_params(max_evals=n).fit(sum, constraints=constraints, checkpoint=path)
        assert opt.fun_ == pytest.approx(best, abs=1e-5) and len(opt.evaluations_["fun"]) == n


def test_the_status_of_a_checkpoint_heeds_its_latest_constraints(tmp_path):
    opt, path = optkit.Auto(bounds=UNIT, random_state=0), tmp_path / "run.jsonl"
    for n, constraints in (10, ()), (15, SUM):
        opt.set_params(max_evals=n).fit(sum, constraints=constraints, checkpoint=path)
    stored = Snapshot(path)
    assert stored.is_feasible.tolist() == np.isclose(stored.fun[:, 0], 1).tolist()


def test_those_of_a_call_are_added_to_the_optimizers_own():
    opt = clone(optkit.CMAES(constraints=[SUM], max_evals=60, random_state=0))
    for solve in optkit.minimize, minimize:
        result = solve(lambda x: -x[0], [0, 0, 1], method=opt, bounds=UNIT, constraints="x0 <= x1")
        assert result.x == pytest.approx([0.5, 0.5, 0])
    assert opt.get_params()["constraints"] == [SUM]


def test_a_matrix_given_to_fit_is_still_evaluated():
    matrix = LinearConstraint([1, 1, 1], ub=1)
    table = optkit.minimize(
        sum, [1, 1, 1], bounds=UNIT, constraints=matrix, max_evals=5
    ).evaluations
    assert table["constraint0"][0] == 2


FRONT = {"bounds": UNIT, "integrality": True, "direction": ["minimize"] * 2, "random_state": 0}
ONE_OF_THREE = LinearConstraint([1, 1, 1], 1, 1)


def two_costs(x):
    return [x @ [1, 2, 3], x @ [3, 2, 1]]


def test_a_front_under_an_impossible_matrix_is_infeasible():
    result = optkit.Auto(**FRONT).minimize(two_costs, constraints=LinearConstraint([1, 1, 1], 5))
    assert (result.status, result.maxcv, result.nfev) == (3, 2, 8)


def test_a_wide_tolerance_widens_the_matrix_of_a_front():
    result = optkit.Auto(**FRONT, constraint_tol=1.5).minimize(two_costs, constraints=ONE_OF_THREE)
    assert (result.x.tolist(), result.nfev) == ([[0, 0, 0]], 7)


def test_the_matrix_of_a_front_still_reads_the_index_of_a_category():
    opt = optkit.Auto(space={"n": [2, 1, 0]}, direction=["minimize"] * 2)
    opt.fit(lambda p: [p["n"]] * 2, constraints=LinearConstraint([1], ub=0))
    assert opt.params_ == [{"n": 2}]


def test_infeasible_points_do_not_exhaust_the_allowed_ones():
    opt = optkit.Auto(**FRONT, x0=[[1, 1, 1], [0, 0, 0]]).fit(two_costs, constraints=ONE_OF_THREE)
    assert (len(opt.x_), opt.n_evals_) == (3, 5)
    opt = optkit.Auto(**FRONT, constraints=SUM).tell(np.ones(3), [6, 6])
    assert len(opt.ask(3)) == 3


def test_a_front_resumes_from_a_checkpoint_in_which_the_matrix_was_a_function(tmp_path):
    opt, path = optkit.Auto(**FRONT, max_evals=4), tmp_path / "run.jsonl"
    opt.fit(two_costs, constraints=NonlinearConstraint(sum, 1, 1), checkpoint=path)
    with pytest.warns(RuntimeWarning, match="cannot be replayed"):
        opt.set_params(max_evals=8).fit(two_costs, constraints=ONE_OF_THREE, checkpoint=path)
    assert len(opt.x_) == 3
    assert '"known"' not in path.read_text()


def test_a_warm_start_of_a_front_follows_a_new_matrix():
    opt = optkit.Auto(**FRONT, warm_start=True).fit(two_costs, constraints=ONE_OF_THREE)
    opt.fit(two_costs, constraints=LinearConstraint([1, 1, 1], 2, 2))
    assert opt.x_.sum(axis=1).tolist() == [2, 2, 2]


def test_tell_evaluates_the_optimizers_own_functions():
    opt = optkit.Auto(bounds=UNIT, constraints=NonlinearConstraint(sum, 1, np.inf))
    opt.tell([[0, 0, 0], [1, 1, 0]], [0, 2], [[-1], [-2]]).tell([1, 1, 1], 3, [-3])
    table = clone(opt).tell(opt.evaluations_, [0, 2, 3]).evaluations_
    assert table["constraint0"].tolist() == [1, -1, -2]
    assert table["constraint1"].tolist() == [-1, -2, -3]
    with pytest.raises(ValueError, match="keep_feasible"):
        optkit.Auto(
            bounds=UNIT, constraints=NonlinearConstraint(sum, 1, 2, keep_feasible=True)
        ).ask()


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        (["x0 * x1 == 0.1", "x0 <= x2"], [0, 1, 0]),
        (["x0 <= x2", {"type": "eq", "fun": lambda x: x[:2]}], [0, 1, 0, 1, 0]),
        (LinearConstraint(np.eye(3), [0, 1, 0], [1, 1, np.inf], [0, 0, 1]), [0, 0, 0, 1, 0]),
        ([{"type": "ineq", "fun": lambda x: x}] * 2, [0] * 6),
        ([{"type": kind, "fun": lambda x: x} for kind in ("eq", "ineq")], None),
    ],
)
def test_the_searches_know_which_columns_are_equalities(constraints, expected):
    opt = optkit.Auto(bounds=UNIT, max_evals=3, random_state=0).fit(sum, constraints=constraints)
    equalities = opt._fitted_run().context.equalities
    assert equalities is None if expected is None else equalities.tolist() == expected
