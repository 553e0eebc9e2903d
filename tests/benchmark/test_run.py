"""What a solver is told, and when its trial ends."""

from contextlib import suppress

import cocoex
import numpy as np
import pytest

import optkit
from optkit import benchmark


def run(solver, suite="bbob", **settings):
    defaults = {"functions": 1, "instances": 1, "budget": 20, "workers": 1}
    return benchmark.run(solver, suite, **defaults | settings)


def optimum(function, instance=1):
    return cocoex.BareProblem("bbob", function, 5, instance).best_parameter()


def approach(values, function=1):
    """A solver whose error on the sphere falls tenfold at each evaluation, from 5."""

    def solver(fun, problem, budget, seed):
        for step in range(budget):
            values.append(fun(optimum(function) + 10 ** (-step / 2)))

    return solver


def problems(suite, **settings):
    seen = []

    def solver(fun, problem, budget, seed):
        seen.append(problem)
        fun(problem.initial_solution)

    run(solver, suite, **settings)
    return seen


@pytest.mark.parametrize(("suite", "function"), [("bbob", 1), ("bbob-noisy", 107)])
def test_a_trial_ends_at_the_evaluation_that_hits_the_final_target(suite, function):
    values = []
    results = run(approach(values), suite, functions=function, final_target=1e-3)
    assert len(values) == 4  # the fifth evaluation raises
    np.testing.assert_equal(results.ert[function, 5], [1, 2, 3, 4, 5, np.nan, np.nan])
    assert np.isnan(results.score(5))


def test_the_score_is_the_geometric_mean_of_evaluations_per_dimension():
    results = run(approach([]))
    assert results.score(5) == pytest.approx((1 * 2 * 3 * 4 * 5 * 7 * 9) ** (1 / 7) / 5)
    assert "ERT score in 5-D over 1 function: 0.7" in str(results)


def test_a_missed_target_scores_the_full_budget():
    assert run("random-search", functions=2, budget=1).score(5) == pytest.approx(10_000)


def test_final_targets_go_by_function_and_dimension():
    targets = {1: 1e0, (1, 3): 1e1}
    ert = run("random-search", functions=[1, 2], dimensions=[2, 3], final_target=targets).ert
    assert {key: np.isnan(row).sum() for key, row in ert.items()} == {
        (1, 2): 5,
        (1, 3): 6,
        (2, 2): 0,
        (2, 3): 0,
    }


def test_no_solver_gets_past_the_budget(tmp_path):
    def stubborn(fun, problem, budget, seed):
        for _ in range(2 * budget):
            with suppress(BaseException):
                fun(problem.initial_solution)

    run(stubborn, budget=7, folder=tmp_path)
    assert ", 1:35|" in (tmp_path / "bbobexp_f1_DIM5.info").read_text()


def test_an_optimizer_is_told_nothing_but_the_problem(monkeypatch):
    told = []

    def fit(self, fun, constraints):
        told.append({k: v for k, v in self.get_params().items() if v is not defaults[k]})
        fun(np.zeros(5))

    defaults = optkit.CMAES().get_params()
    monkeypatch.setattr(optkit.CMAES, "fit", fit)
    run("cma-es", "bbob-mixint", options={"popsize": 12})
    run(optkit.CMAES(), "bbob-noisy", functions=101)
    mixed, noisy = told
    assert set(mixed) == {"bounds", "integrality", "max_evals", "random_state", "popsize"}
    assert mixed["bounds"].tolist() == [[0, 1], [0, 3], [0, 7], [0, 15], [-5, 5]]
    assert mixed["integrality"].tolist() == [True, True, True, True, False]
    assert mixed["max_evals"] == 100
    assert set(noisy) == {"bounds", "integrality", "max_evals", "random_state", "noisy"}


def test_constraints_come_in_scipys_form():
    def solver(fun, problem, budget, seed):
        (constraint,) = problem.constraints
        assert (constraint.lb, constraint.ub) == (-np.inf, 0)
        assert (constraint.fun(problem.initial_solution) < 0).tolist() == [True] * 3
        fun(problem.initial_solution)

    assert run(solver, "bbob-constrained", functions=2).n_trials == 1


def test_a_shift_moves_real_variables_and_keeps_the_optimum_inside():
    seen = problems("bbob", functions=[1, 5], instances=[1] * 10, shift=0.1)
    centres = np.array([problem.initial_solution for problem in seen])
    assert 0.9 < np.abs(centres).max() <= 1
    for problem in seen:
        np.testing.assert_allclose(problem.bounds, problem.initial_solution[:, None] + [-5, 5])
    assert (np.abs(optimum(5) - centres[1::2]) <= 5).all()
    (mixed,) = problems("bbob-mixint", shift=0.1)
    assert (mixed.lower_bounds != [0, 0, 0, 0, -5]).tolist() == [False] * 4 + [True]


def test_the_large_slope_has_its_minimum_in_a_shifted_box_of_640_variables():
    def to_the_corner(fun, problem, budget, seed):
        centre = fun(problem.initial_solution)
        falls = [fun(problem.initial_solution + step) < centre for step in np.eye(640)]
        fun(np.where(falls, problem.upper_bounds, problem.lower_bounds))

    results = run(to_the_corner, "bbob-largescale", functions=5, dimensions=640, shift=0.1)
    assert results.ert[5, 640][-1] == 642


def test_a_repeated_instance_gets_a_new_seed():
    seeds = []

    def solver(fun, problem, budget, seed):
        seeds.append(seed)
        fun(problem.initial_solution)

    for seed in (0, 0, 1):
        run(solver, instances=[1, 1], seed=seed)
    assert seeds[:2] == seeds[2:4]
    assert len(set(seeds)) == 4


@pytest.mark.parametrize("solver", ["cma-es", "differential-evolution"])
def test_solvers_solve_the_mixed_sphere(solver):
    assert run(solver, "bbob-mixint", budget=1000).ert[1, 5][-1] < 5000


def test_random_search_draws_every_integer_equally():
    problem = benchmark.Problem(np.zeros(2), np.full(2, 3.0), np.zeros(2), 1)
    points = []
    benchmark.random_search(points.append, problem, 4100, 0)
    values, counts = np.unique(np.array(points)[:, 0], return_counts=True)
    assert (values.tolist(), counts.sum()) == ([0, 1, 2, 3], 4100)
    assert np.ptp(counts) < 120


def test_an_error_in_a_solver_names_the_trial():
    with pytest.raises(ZeroDivisionError) as caught:
        run(lambda *_: 1 / 0, functions=3, instances=7)
    assert "bbob f3, 5-D, instance 7" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"suite": "bob"}, "suite must be one of .*'bob'"),
        ({"functions": [1, 25]}, "functions of bbob must be among 1 to 24; got 25"),
        ({"suite": "bbob-noisy"}, "101 to 130; got 1"),
        ({"functions": []}, "functions of bbob must not be empty"),
        ({"suite": "bbob-mixint", "dimensions": 2}, "dimensions .* 5, 10, 20, 40, 80, 160; got 2"),
        ({"instances": 0}, "instances .* got 0"),
        ({"instances": 1.5}, "instances .* got 1.5"),
        ({"budget": 0}, "budget .* got 0"),
        ({"budget": np.inf}, "budget .* got inf"),
        ({"final_target": 0}, "final_target .* got 0"),
        ({"final_target": {30: 1.0}}, "final_target .* got 30"),
        ({"shift": 0.5}, "shift .* got 0.5"),
        ({"seed": -1}, "seed .* got -1"),
        ({"workers": 0}, "workers .* got 0"),
        ({"name": "it's"}, "name .* got"),
        ({"solver": "cma-ess"}, "solver .*cma-es"),
        ({"solver": "random-serch"}, "solver .*random-search"),
        ({"solver": lambda fun: None}, r"\(fun, problem, budget, seed\)"),
        ({"solver": lambda *_: None}, "evaluated no finite point"),
        ({"options": {"popsise": 3}}, "popsise"),
        ({"options": {"popsize": 1}}, "popsize"),
        ({"options": {"max_evals": 3}}, "max_evals"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_folder(settings, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        run(**{"solver": "cma-es", "folder": tmp_path / "data"} | settings)
    assert not (tmp_path / "data").exists()
