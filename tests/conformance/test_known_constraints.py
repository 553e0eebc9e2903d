"""Known constraints hold for every proposed point, and the search is still good."""

import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from optkit import Integer, Real

MIXTURE = {name: Real(0, 1, step=0.01) for name in "abc"}


def from_recipe(p):
    return (p["a"] - 0.2) ** 2 + (p["b"] - 0.3) ** 2 + (p["c"] - 0.5) ** 2


@pytest.mark.parametrize("seed", range(2))
def test_the_search_for_a_front_meets_a_matrix_given_to_fit(make, record, seed):
    fun = record(lambda x: [x[0], (1 - x[0]) ** 2 + x[1]])
    opt = make(bounds=[(0, 1)] * 3, x0=[1, 1, 1], direction=["minimize"] * 2, max_evals=12)
    opt.set_params(random_state=seed).fit(fun, constraints=LinearConstraint([1, 1, 1], 1, 1))
    assert fun.X.sum(axis=1) == pytest.approx([3] + [1] * 11)
    assert opt.evaluations_["constraint1"] == pytest.approx([2] + [0] * 11)


def test_an_optimum_on_the_boundary_of_a_mixture(make, record):
    fun = record(lambda x: float(np.sum((x - [0.9, 0.5, 0.2, -0.4]) ** 2)))
    opt = make(bounds=[(0, 1)] * 4, constraints="x0 + x1 + x2 + x3 == 1", max_evals=300)
    opt.set_params(target=0.28 + 1e-9).fit(fun)
    assert opt.x_ == pytest.approx([0.7, 0.3, 0, 0], abs=1e-4)
    assert np.abs(fun.X.sum(axis=1) - 1).max() < 1e-15 and fun.X.min() >= 0
    assert len(np.unique(fun.X, axis=0)) == opt.n_evals_ == len(fun.X) < 300
    assert "constraint0" not in opt.evaluations_ and opt.maxcv_ == 0


def test_a_curved_boundary_is_never_crossed(make, record):
    fun = record(lambda x: x[0] + x[1])
    opt = make(max_evals=300, target=-(2**0.5) + 1e-9).fit(fun, constraints="x0**2 + x1**2 <= 1")
    assert opt.n_evals_ < 300 and np.sum(fun.X**2, axis=1).max() <= 1


def test_batches_of_a_mixture_on_steps(make):
    opt = make(bounds=None, space=MIXTURE, constraints=["a + b + c == 1", "a <= 2 * b"])
    asked = []
    for _ in range(3):
        asked += (points := opt.ask(6))
        opt = pickle.loads(pickle.dumps(opt.tell(points, [*map(from_recipe, points)])))
    percents = np.array([[*p.values()] for p in asked]) * 100
    whole = percents.round()
    assert np.abs(percents - whole).max() < 1e-12 and len(np.unique(whole, axis=0)) == 18
    assert (whole.sum(axis=1) == 100).all() and (whole[:, 0] <= 2 * whole[:, 1]).all()


def test_every_allowed_point_is_tried_once(make, record):
    fun = record(lambda x: x[0] - x[2])
    own = LinearConstraint([3, 5, 7], 47, 47)
    make(bounds=[(0, 12)] * 3, integrality=True, constraints=own, max_evals=100).fit(fun)
    allowed = [x for x in np.ndindex(13, 13, 13) if np.dot(x, [3, 5, 7]) == 47]
    assert sorted(map(tuple, fun.X)) == allowed


def test_logarithms_categories_and_conditions(make, record):
    space = {
        "rate": Real(1e-4, 1, log=True),
        "batch": [16, 64, 256],
        "kind": ["flat", "deep"],
        "layers": Integer(1, 8, when={"kind": ["deep"]}),
    }
    fun = record(lambda p: -p["rate"] * p.get("layers", 1))
    constraints = ["rate * batch <= 2", "layers * batch <= 100"]
    make(bounds=None, space=space, max_evals=25).fit(fun, constraints=constraints)
    assert all(p["rate"] * p["batch"] <= 2 for p in fun.points)
    assert all(p.get("layers", 0) * p["batch"] <= 100 for p in fun.points)


def test_several_objectives_on_a_curve(make, record):
    fun = record(lambda x: x)
    opt = make(bounds=[(0.5, 4)] * 2, direction=["minimize"] * 2, max_evals=15)
    opt.fit(fun, constraints="x0 * x1 == 2")
    assert fun.X.prod(axis=1) == pytest.approx(2, abs=1e-12) and len(opt.x_) >= 10


def test_noisy_repeats_and_a_measured_constraint(make, record):
    rng = np.random.default_rng(0)
    fun = record(lambda x: -x.sum() + 0.1 * rng.normal())
    opt = make(constraints="x0 + 2 * x1 <= 1", noisy=True, max_evals=25)
    opt.fit(fun, constraints={"type": "ineq", "fun": lambda x: 2 - x[0]})
    assert (fun.X @ [1, 2]).max() <= 1 and opt.x_[0] <= 2 + 1e-6
    assert opt.evaluations_["constraint0"] == pytest.approx(fun.X[:, 0] - 2)


def test_a_checkpoint_is_replayed(make, record, tmp_path):
    opt, fun = make(constraints="x0 + x1 <= 1", max_evals=16), record()
    whole = opt.fit(fun, checkpoint=tmp_path / "whole").evaluations_["fun"]
    lines = (tmp_path / "whole").read_text().splitlines(keepends=True)
    (tmp_path / "cut").write_text("".join(lines[:11]))
    assert opt.fit(fun, checkpoint=tmp_path / "cut").evaluations_["fun"].tolist() == whole.tolist()
    assert len(fun.X) == 16 + 6
