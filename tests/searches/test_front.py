"""How good the fronts of `Auto` are, on problems whose fronts are known."""

import moocore
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import optkit
from optkit._goals.scalarization import Scalarization
from optkit._portfolio import parts

TWO = ["minimize"] * 2
SEEDS = range(3)


def share(values, front):
    """Of the hypervolume of the true front, which is scaled to run from 0 to 1."""
    lowest, widths = front.min(axis=0), np.ptp(front, axis=0)
    found, true = (moocore.hypervolume((y - lowest) / widths, ref=1.1) for y in (values, front))
    return found / true


def test_a_front_along_constraints_is_found_in_200_evaluations():
    """The problem of Binh and Korn."""

    def fun(x):
        return 4 * x[0] ** 2 + 4 * x[1] ** 2, (x[0] - 5) ** 2 + (x[1] - 5) ** 2

    def margins(x):
        return 25 - (x[0] - 5) ** 2 - x[1] ** 2, (x[0] - 8) ** 2 + (x[1] + 3) ** 2 - 7.7

    result = optkit.minimize(
        fun,
        bounds=[(0, 5), (0, 3)],
        constraints=NonlinearConstraint(margins, 0, np.inf),
        direction=TWO,
        max_evals=200,
        rng=0,
    )
    t = np.linspace(0, 5, 10_000)
    assert share(result.fun, np.column_stack(fun([t, t.clip(max=3)]))) > 0.99


def test_a_concave_front_is_found():
    """A weighted sum would find only its ends, which have a share of 0.5.

    Over 150 seeds the median share is 0.986, the least is 0.966, and one in seven is under 0.98.
    """

    def fun(x):
        distance = 1 + np.sum((x[1:] - 0.3) ** 2)
        return distance * np.cos(x[0]), distance * np.sin(x[0])

    call = {"bounds": [(0, np.pi / 2)] + [(-1, 1)] * 3, "direction": TWO, "max_evals": 400}
    t = np.linspace(0, np.pi / 2, 10_000)
    front = np.column_stack([np.cos(t), np.sin(t)])
    shares = [share(optkit.minimize(fun, rng=seed, **call).fun, front) for seed in range(7)]
    assert np.median(shares) > 0.98 and min(shares) > 0.96


def test_both_ends_are_found_without_bounds():
    """The front is 54 wide in each objective, and the first descent to an end may stop short.

    Over 150 seeds the median gap is 5.4e-5, the largest is 2.9, and one in ten is over 0.01.
    """

    def fun(x):
        return np.sum((x - 1) ** 2), np.sum((x + 2) ** 2)

    call = {"x0": np.full(6, 3.0), "direction": TWO, "max_evals": 200}
    gaps = [optkit.minimize(fun, rng=seed, **call).fun.min(axis=0).max() for seed in range(7)]
    assert np.median(gaps) < 1e-3 and max(gaps) < 4


@pytest.mark.parametrize("seed", SEEDS)
def test_crossover_alone_finds_a_front_of_integers(seed, monkeypatch):
    """One random point in 16 ** 5 is on it."""

    def fun(x):
        distance = np.sum((x[1:] - 11) ** 2)
        return x[0] + distance, 15 - x[0] + distance

    monkeypatch.setattr(parts, "PARTS", [parts.Genetic])
    result = optkit.minimize(
        fun, bounds=[(0, 15)] * 6, integrality=True, direction=TWO, max_evals=2500, rng=seed
    )
    assert np.count_nonzero(result.fun.sum(axis=1) == 15) >= 12


@pytest.mark.parametrize(("highest", "is_used"), [(9, False), (10, True)])
def test_crossover_is_for_more_than_100_combinations(highest, is_used):
    result = optkit.minimize(
        lambda x: (x.sum(), np.sum((x - 3) ** 2)),
        bounds=[(0, highest)] * 3,
        integrality=[True, True, False],
        direction=TWO,
        max_evals=300,
        rng=0,
        x0=[1, 1, 1],
        options={"sigma0": 2},
    )
    assert ("crossover" in result.nfev_by_part) == is_used


def test_widths_whose_squares_underflow_raise_no_warning():
    def fun(x):
        return 1e-200 * np.sum((x - 1) ** 2), np.sum((x + 2) ** 2)

    with np.errstate(divide="raise", invalid="raise"):
        result = optkit.minimize(fun, np.full(2, 3.0), direction=TWO, max_evals=100, rng=0)
    assert result.nfev_by_part["cma-es"] and len(result.fun) > 30


@pytest.mark.parametrize("sharpness", [0.0, 2.0])
def test_the_derivatives_of_an_aim_are_its_finite_differences(sharpness):
    rng = np.random.default_rng(0)
    aim = Scalarization(np.zeros(3), np.ones(3), np.array([0.2, 0.3, 0.5]), sharpness)
    outputs, gradients, roots = rng.random(3), rng.random((3, 2)), rng.random((3, 2, 2))
    hessians = roots + roots.transpose(0, 2, 1)
    gradient, hessian = aim.derivatives(outputs, gradients, hessians)

    def at(x):
        return aim(outputs + gradients @ x + hessians @ x @ x / 2)

    for step in 1e-4 * rng.standard_normal((3, 2)):
        ahead, here, behind = at(step), at(0 * step), at(-step)
        assert (ahead - behind) / 2 == pytest.approx(gradient @ step, rel=1e-4, abs=0)
        assert ahead + behind - 2 * here == pytest.approx(step @ hessian @ step, rel=1e-4, abs=0)
