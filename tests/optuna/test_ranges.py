import numpy as np
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from optkit._space.optuna_ranges import range_of
from optkit.optuna._trials import TrialPlan

DISTRIBUTIONS = [
    FloatDistribution(-1.0, 3.0),
    FloatDistribution(1e-7, 0.3, log=True),
    FloatDistribution(-10.2, 10.2, step=0.1),
    FloatDistribution(2.0, 2.0),
    FloatDistribution(-1e308, 1e308),
    IntDistribution(3, 9, step=2),
    IntDistribution(1, 100, log=True),
    IntDistribution(2**62 + 1, 2**62 + 5),
    IntDistribution(0, 2**63 - 1),
    CategoricalDistribution("abc"),
]


@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=str)
def test_every_share_gives_a_value_in_the_range_and_back(distribution):
    range_ = range_of(distribution)
    values = [range_.at(share) for share in np.linspace(0, 1, 101).tolist()]
    assert all(value in range_ for value in values)
    assert (values[0], values[-1]) == (range_.low, range_.high)
    assert [range_.at(range_.share(value)) for value in values] == pytest.approx(values)
    numbers = [range_.encoding.number(range_.number(value)) for value in values]
    assert [range_.value(number) for number in numbers] == values


def test_consecutive_draws_visit_a_whole_grid():
    grid = {
        "a": range_of(CategoricalDistribution("abc")),
        "b": range_of(IntDistribution(1, 7, log=True)),
        "c": range_of(FloatDistribution(0, 1, step=0.25)),
    }
    draws = {tuple(TrialPlan(0, draw).fill(grid).values()) for draw in range(40, 40 + 105)}
    assert len(draws) == 3 * 7 * 5


@pytest.mark.parametrize("high", [1000, 10**6])
def test_draws_of_a_log_integer_are_even_in_the_logarithm(high):
    range_ = range_of(IntDistribution(1, high, log=True))
    values = [TrialPlan(seed, 0).value("n", range_, []) for seed in range(300)]
    assert np.mean(np.array(values) < np.sqrt(high / 2)) == pytest.approx(0.5, abs=0.08)
