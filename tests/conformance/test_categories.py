"""Categories and conditions, with every optimizer."""

import numpy as np
import pytest

from optkit import Real

#: Neighbouring indices have unrelated costs.
COSTS = np.random.default_rng(0).permutation(200) / 20


@pytest.fixture
def named(make):
    return lambda space, **params: make(bounds=None, space=space, **params)


def test_the_best_of_hundreds_of_categories_is_found(named):
    opt = named({"c": list(range(200)), "x": (-5, 5)}, max_evals=3000, target=0.01)
    assert opt.fit(lambda p: COSTS[p["c"]] + (p["x"] - 1) ** 2).fun_ <= 0.01


def test_categories_alone_are_improved_one_at_a_time(named):
    """Random points would need 10^8 evaluations."""
    space = {f"c{i}": list(range(10)) for i in range(8)}
    costs = COSTS[:80].reshape(8, 10)
    opt = named(space, max_evals=400, target=costs.min(axis=1).sum() + 1e-9)
    assert opt.minimize(lambda p: costs[range(8), list(p.values())].sum()).fun <= opt.target


def test_a_branch_that_is_worse_until_it_is_tuned_wins(named):
    space = {
        "kind": ["easy", "hard"],
        "a": Real(-5, 5, when={"kind": "easy"}),
        "b": Real(-5, 5, when={"kind": "hard"}),
    }
    opt = named(space, max_evals=4000, target=0.5)
    opt.fit(lambda p: 1 + p["a"] ** 2 / 100 if "a" in p else 100 * (p["b"] - 2) ** 2)
    assert opt.params_["kind"] == "hard"


def test_tol_ends_at_a_point_that_no_other_category_improves(named):
    space = {"c": list(range(30)), "x": (-5, 5), "y": (-5, 5)}
    result = named(space, max_evals=30_000, tol=1e-4).minimize(
        lambda p: COSTS[p["c"]] + (p["x"] - 1) ** 2 + (p["y"] + 2) ** 2
    )
    assert "converged" in result.message
    assert result.params == pytest.approx({"c": COSTS[:30].argmin(), "x": 1, "y": -2}, abs=0.01)


def test_a_constraint_decides_the_category(named):
    space, least = {"c": ["a", "b", "c"], "x": (0, 10)}, {"a": 6, "b": 8, "c": 2}
    result = named(space, max_evals=1500).minimize(
        lambda p: p["x"] + (p["c"] == "c"),
        constraints={"type": "ineq", "fun": lambda p: p["x"] - least[p["c"]]},
    )
    assert result.params == {"c": "c", "x": pytest.approx(2, abs=0.01)}


def test_told_points_are_gone_on_from(named, record):
    f = record(lambda p: COSTS[p["c"]] + (p["x"] - 1) ** 2)
    told = [{"c": c, "x": 1.5} for c in range(200)]
    opt = named({"c": list(range(200)), "x": (-5, 5)}, max_evals=2500, target=0.01, warm_start=True)
    opt.tell(told, [COSTS[p["c"]] + 0.25 for p in told]).fit(f)
    assert opt.fun_ <= 0.01
    assert not any(p in told for p in f.points)
