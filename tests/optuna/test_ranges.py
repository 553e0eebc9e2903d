import numpy as np
import pytest

from optkit._tuning import Candidate, Choice, Range

RANGES = [
    Range(-1.0, 3.0),
    Range(1e-7, 0.3, log=True),
    Range(-10.2, 10.2, step=0.1),
    Range(3, 9, step=2),
    Range(1, 100, step=1, log=True),
    Range(2.0, 2.0),
]


@pytest.mark.parametrize("domain", RANGES, ids=str)
def test_every_coordinate_decodes_into_the_range_and_back(domain):
    values = [domain.decode(c) for c in np.linspace(*domain.bounds, 101).tolist()]
    assert all(value in domain for value in values)
    assert (values[0], values[-1]) == pytest.approx((domain.low, domain.high))
    assert [domain.decode(domain.encode(value)) for value in values] == pytest.approx(values)
    assert [domain.at(domain.share(value)) for value in values] == pytest.approx(values)


def test_consecutive_draws_visit_a_whole_grid():
    grid = {"a": Choice(3), "b": Range(1, 7, step=1, log=True), "c": Range(0, 1, step=0.25)}
    draws = {tuple(Candidate(0, draw).fill(grid).values()) for draw in range(40, 40 + 105)}
    assert len(draws) == 3 * 7 * 5


@pytest.mark.parametrize("high", [1000, 10**6])
def test_draws_of_a_log_integer_are_even_in_the_logarithm(high):
    domain = Range(1, high, step=1, log=True)
    values = [Candidate(seed, 0).value("n", domain, []) for seed in range(300)]
    assert np.mean(np.array(values) < np.sqrt(high / 2)) == pytest.approx(0.5, abs=0.08)
