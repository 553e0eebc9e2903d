"""Each rule of AMaLGaM, against values worked out from its pseudo-code."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optkit import AMaLGaM
from optkit._searches.base import ALL
from optkit._searches.eda.amalgam import Amalgam
from optkit._searches.eda.models import MODELS, BayesianNetwork, Cholesky
from optkit._searches.eda.network import choose_parents
from optkit._searches.eda.schedule import ParameterFree, cluster, populations
from optkit._searches.stops import Stop

SETTINGS = AMaLGaM(patience=3)._settings(2)

#: Twelve points, of which the first four are selected. Their mean is 0, their covariance SPREAD.
FIRST = np.array([[2, 1], [-2, -1], [0, 1], [0, -1], *[[9, 9]] * 8], dtype=float)
SPREAD = np.array([[2, 1], [1, 1]])


@pytest.fixture
def start(make_context, answer):
    """Makes a search that has seen FIRST with the values 0 to 11."""

    def make(model="full", **settings):
        settings = replace(SETTINGS, model=MODELS[model], **settings)
        search = Amalgam(make_context(2), settings, 12, FIRST.copy())
        answer(search, np.arange(12))
        return search

    return make


def feed(search, best=(), value=-1.0):
    """Tell a generation of these points with one value, and far worse ones for the rest."""
    rest = search.size - len(best)
    points = np.array([*best, *search.rng.normal(size=(rest, 2))], dtype=float)
    search.adopt(points, np.array([*[value] * len(best), *range(100, 100 + rest)], dtype=float))


def test_the_model_is_the_maximum_likelihood_fit_of_the_best(start):
    search = start()
    assert_allclose(search.mean, [0, 0])
    assert_allclose(search.covariance, SPREAD)
    assert_allclose(np.cov(search.ask(20_000).points.T), SPREAD, atol=0.05)
    assert_allclose(search.gaussian.correlation[0, 1], np.sqrt(0.5))
    assert_allclose(start("diagonal").covariance, [2, 1])


def test_the_elite_is_selected_again_but_not_evaluated_again(start):
    search = start()
    assert len(search.ask(None).points) == 11
    search = start()
    feed(search, [[2, 3]] * 3, value=5.0)
    assert_allclose(search.mean, [2, 2.5])
    assert (search.elite.tolist(), search.elite_value) == ([2, 1], 0)


def test_the_incremental_model_starts_diagonal_and_remembers(start):
    search = start(incremental=True)
    assert_allclose(search.covariance, [[2, 0], [0, 1]])
    feed(search, np.add(FIRST[:4], [8, 0]))
    rate = 1 - np.exp(-1.1 * 4**1.2 / 2**1.6)
    assert search.multiplier > 1  # And is not part of the memory.
    assert_allclose(search.covariance, [[2, rate], [rate, 1]])
    assert_allclose(search.shift, [8, 0])
    feed(search, np.add(FIRST[:4], [8, 4]), value=-2.0)
    rate = 1 - np.exp(-1.2 * 4**0.31 / 2**0.5)
    assert_allclose(search.shift, [8 * (1 - rate), 4 * rate])


@pytest.mark.parametrize("batches", [[11], [1] * 11, [4, 7]])
def test_two_of_twelve_are_shifted_ahead(start, batches):
    search = start()
    feed(search, np.add(FIRST[:4], [1000, 0]))
    ahead = np.concatenate([search.ask(n).points for n in batches])[:, 0] - 1000
    assert_allclose(np.sort(ahead), [0] * 9 + [2 * 1000 / 0.9] * 2, atol=6)


# L is [[√2, 0], [√½, √½]], so L⁻¹ turns these into (0.99, 0.99), (0, 1.13) and, on average, 0.
@pytest.mark.parametrize(
    ("improvements", "multiplier"),
    [([[1.4, 1.4]], 1), ([[0, 0.8]], 1 / 0.9), ([[9, 9], [-9, -9]], 1)],
)
def test_the_multiplier_grows_when_improvements_lie_far_out(start, improvements, multiplier):
    search = start()
    feed(search, improvements)
    assert search.multiplier == pytest.approx(multiplier)
    assert_allclose(search.stds**2, multiplier * search.covariance.diagonal())


def test_the_ratio_is_taken_in_the_multiplied_model(start):
    search = start()
    search.multiplier = 4.0
    feed(search, [[0, 1.4]])
    assert search.multiplier == 4


def test_the_multiplier_falls_below_one_only_after_a_stretch(start):
    search, seen = start(), []
    search.multiplier = 1.2
    for _ in range(6):
        feed(search)
        seen.append((round(search.multiplier, 3), search.stretch))
    assert seen == [(1.08, 0), (1, 0), (1, 1), (1, 2), (0.9, 3), (0.81, 4)]
    feed(search, [search.mean])
    assert (search.multiplier, search.stretch) == (1, 0)


def test_it_stops_when_the_multiplier_has_vanished(start):
    search = start()
    while not search.stop:
        feed(search)
    assert search.stop is Stop.SHRUNK
    assert search.generation == 1 + 2 + 219  # 0.9²¹⁹ is the first power below 1e-10.


def test_a_singular_covariance_falls_back_on_its_diagonal():
    factor = Cholesky(np.array([[4.0, 2], [2, 1]]), 10)
    assert_allclose(factor.colour(np.eye(2)), [[2, 0], [0, 1]])
    assert_allclose(factor.whiten(np.array([2, 2])), [1, 2])


def test_the_sizes_in_20_dimensions():
    sizes = {name: (m.size.size(20), m.incremental_size.size(20)) for name, m in MODELS.items()}
    assert sizes == {"full": (285, 44), "bayesian": (77, 31), "diagonal": (44, 17)}


@pytest.mark.parametrize(("correlation", "arcs"), [(0.21, 0), (0.22, 1)])
def test_an_arc_must_pay_for_itself(correlation, arcs):
    """With 100 points BIC asks for −50·ln(1 − ρ²) > ln(100)/2, or ρ > 0.212."""
    parents = choose_parents(np.array([[1, correlation], [correlation, 1]]), 100)
    assert sum(map(len, parents)) == arcs


def test_the_network_finds_a_chain_and_reproduces_its_covariance():
    index, stds = np.arange(5), np.array([1, 10, 0.1, 3, 1])
    chain = 0.8 ** np.abs(index - index[:, None])
    parents = choose_parents(chain, 100)
    assert {abs(child - parent) for child in index for parent in parents[child]} == {1}
    factor = BayesianNetwork(chain * np.outer(stds, stds), 100)
    assert_allclose(factor.matrix @ factor.matrix.T, chain * np.outer(stds, stds))
    assert_allclose(factor.whiten(factor.colour(np.ones((1, 5)))[0]), 1)


def test_with_enough_points_the_network_is_complete_and_has_no_cycle():
    covariance = np.cov(np.random.default_rng(0).normal(size=(6, 9)))
    factor = BayesianNetwork(covariance, 10**12)
    assert np.count_nonzero(factor.inverse) == 6 * 7 / 2
    assert_allclose(factor.matrix @ factor.matrix.T, covariance)


def test_the_restarts_alternate():
    expected = [(10, 1), (20, 1), (20, 2), (40, 1), (30, 4), (80, 1), (40, 8)]
    assert [populations(restart, 10) for restart in range(7)] == expected


def test_clusters_have_distant_leaders_and_equal_sizes():
    points = np.array([[1.0], [2], [0], [10], [4], [3]])
    groups = [group.ravel().tolist() for group in cluster(points, 3, axis=0)]
    assert groups == [[10, 3], [0, 1], [4, 2]]


def test_populations_take_turns_and_restart_together(make_context, answer):
    context = make_context(2)
    schedule = ParameterFree(context, SETTINGS, 10, probing=False)
    assert [len(answer(schedule, 0)) for _ in range(2)] == [10, 20]  # Equal values end each.
    turns = []
    for values in [lambda x: x[0]] * 3 + [0, lambda x: x[0], 0]:
        turns.append(schedule.current)
        answer(schedule, values)
    assert [turns.index(part) for part in turns] == [0, 1, 0, 1, 0, 0]
    assert (len(context.restarts), schedule.current.size) == (3, 40)


def test_late_points_of_an_ended_population_do_not_become_the_next_elite(make_context, answer):
    schedule = ParameterFree(make_context(2), SETTINGS, 10, False)
    late = schedule.ask(1)
    answer(schedule, 5, n=10)
    schedule.ask(1)
    schedule.tell(late, ALL, np.array([-1.0]))
    answer(schedule, np.arange(20), n=20)
    schedule.ask(1)
    assert (schedule.restart, schedule.current.elite_value) == (1, 0)
