"""Each rule of VNS, against values worked out from the paper's formulas."""

from itertools import groupby
from math import inf, log

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optkit import VNS
from optkit._searches.cma.integers import Rounding
from optkit._searches.vns.generation import CMAOf2009, StoppingOf2009, constants_of_2009
from optkit._searches.vns.improvement import LocalEA, MatingPool
from optkit._searches.vns.schedule import NeighbourhoodSearch
from optkit._searches.vns.shaking import MicroCHC, hamming_distances


def test_cma_es_has_the_constants_of_2009():
    constants = constants_of_2009(5, 8, False, True)
    assert_allclose(constants.weights, [0.4937, 0.2811, 0.1567, 0.0685, 0, 0, 0, 0], atol=1e-4)
    assert constants.mu_eff == pytest.approx(2.8406, abs=1e-4)
    rates = constants.matrix  # c_cov = 0.01711 + 0.05851
    assert_allclose([rates.path, rates.rank_one, rates.rank_mu], [4 / 9, 0.02662, 0.049], 1e-3)


def test_under_noise_cma_es_runs_until_its_evaluations_are_spent(make_context):
    context, stds = make_context(2), np.full(2, 0.1)
    stopping, generation = StoppingOf2009(context.domain, 6, stds), 1
    while not stopping(generation, sorted(context.rng.random(6)), np.zeros(2), stds):
        generation += 1
    assert 6 * generation == 900 * (2 + 3) ** 2
    assert "grows" in stopping(5, [1, 2], np.zeros(2), 1001 * stds)


def test_on_a_plateau_the_step_grows(make_context, answer):
    flat, sloping = (
        CMAOf2009(context, Rounding(context.domain), np.zeros(5), np.ones(5), 8)
        for context in (make_context(5), make_context(5))
    )
    answer(flat, [0, 0, 0, 0, 0, 1, 1, 1])
    answer(sloping, [0, 0, 0, 0, 1, 1, 1, 1])
    assert_allclose(flat.stds / sloping.stds, np.exp(0.2 + 0.4465 / 1.4465), rtol=1e-4)


def archive_of(members):
    return MatingPool(np.array(list(members), dtype=float), np.array(list(members.values()), float))


def test_the_mate_is_the_nearest_better_member_beyond_the_threshold():
    # By Euclid's measure (2, 2) would be nearer than (3, 0).
    archive = archive_of({(0.5, 0): 1, (1, 1): 5, (2, 2): 0, (3, 0): 4})
    assert archive.mate(np.zeros(2), 5, threshold=0.1).tolist() == [0.5, 0]
    assert archive.mate(np.zeros(2), 5, threshold=1).tolist() == [3, 0]
    assert archive.mate(np.zeros(2), 0, threshold=1) is None


@pytest.mark.parametrize(
    ("point", "value", "left"),
    [(20, 9, [2, 10, 20]), (10.5, 0, [0, 2, 10.5]), (10.5, 9, [0, 2, 10]), (1.5, 2, [0, 2, 10])],
)
def test_the_worse_of_the_closest_pair_is_removed(point, value, left):
    archive = archive_of({(0,): 3, (2,): 1, (10,): 5})
    archive.insert(np.array([point]), value)
    assert sorted(archive.points.ravel()) == left
    assert_allclose(archive.distances, MatingPool(archive.points, archive.values).distances)


@pytest.fixture
def local(make_context):
    """Makes a local EA at the origin, with this value. Its one possible mate has the value 5."""

    def make(value):
        archive = archive_of({(4, -1): 5, (30, 30): 99, (30, 31): 99})
        start = np.zeros(2), value
        return LocalEA(make_context(2), archive, start, alpha=0.5, threshold=0.01, patience=100)

    return make


def test_pbx_is_uniform_around_the_current_solution(local):
    search = local(10)
    points = np.concatenate([search.propose() for _ in range(3000)])
    quantiles = np.quantile(points / [2, 0.5], [0, 0.25, 0.5, 1], axis=0).T
    assert_allclose(quantiles, [[-1, -0.5, 0, 1]] * 2, atol=0.06)


def test_with_no_mate_the_step_is_gaussian(local):
    search = local(1)
    lengths = np.abs([search.propose() for _ in range(3000)]) / (0.5 * 0.01)
    assert_allclose(np.quantile(lengths, [0.6827, 0.9545]), [1, 2], rtol=0.05)


def test_the_bound_follows_the_best_value_halfway(local, answer):
    search, seen = local(10), []
    for value in 10, 6, 7, 8, 2, 6, 4:
        point = answer(search, value)[0].tolist()
        accepted = search.point.tolist() == point
        seen.append((accepted, search.bound))
    assert seen == [(0, 10), (1, 8), (1, 8), (0, 8), (1, 5), (0, 5), (1, 5)]
    assert (search.value, search.best_value, search.archive.values.min()) == (4, 2, 2)


def test_a_failed_start_does_not_leave_the_bound_infinite(local, answer):
    search = local(inf)
    answer(search, 7)
    assert search.bound == 7


def test_it_ends_after_100_steps_without_a_new_best(local, answer):
    search = local(10)
    for value in [11] * 99 + [6] + [7] * 99:
        answer(search, value)
    assert not search.stop
    answer(search, 7)
    assert search.stop


def test_hamming_distances_are_between_gray_codes():
    cells = np.array([[0, 0], [3, 0], [4, 0], [7, 5]])  # 000, 010, 110, 100; and 5 is 111
    expected = [[0, 1, 2, 4], [1, 0, 1, 5], [2, 1, 0, 4], [4, 5, 4, 0]]
    assert hamming_distances(cells / 7, bits=3).tolist() == expected


@pytest.fixture
def shake(make_context):
    """Makes a μCHC around the origin, in the 4th neighbourhood, with these members if any."""

    def make(members=(), dim=2, budget=1000):
        context = make_context(dim)
        search = MicroCHC(context, VNS()._settings(context.domain).shake, np.zeros(dim), 4, budget)
        if len(members):
            search.points, search.values = np.array(members, dtype=float), np.arange(5.0)
        return search

    return make


def test_the_first_population_lies_in_the_kth_neighbourhood(shake):
    search = shake(dim=1000)
    offsets = search.propose()
    assert (offsets.shape, search.threshold) == ((5, 1000), 20 * 1000 / 4)
    assert np.mean(offsets > 0) == pytest.approx(0.5, abs=0.03)
    quantiles = np.quantile(np.abs(offsets), [0, 0.6827, 0.9545])
    assert_allclose(quantiles, [4 / 20, 5 / 20, 6 / 20], atol=0.005)


def test_alike_members_mate_only_with_the_centre_and_by_blx(shake):
    member = np.tile([0.31, -0.17], 1500)
    search = shake([member] * 5, dim=3000)
    search.threshold = 100
    (offspring,) = search.propose()
    quantiles = np.quantile(offspring / member, [0, 0.25, 0.75, 1])
    assert_allclose(quantiles, [-0.5, 0, 1, 1.5], atol=0.06)
    assert search.threshold == 100


def test_unlike_members_make_two_pairs_and_one_with_the_centre(shake):
    search = shake(np.random.default_rng(1).random((5, 50)) - 0.5, dim=50)
    assert len(search.propose()) == 3


def test_the_threshold_falls_until_a_pair_may_mate(shake):
    # Cells 2¹⁹ and 2¹⁹ + 5 differ in 3 bits of their Gray codes, on each of the two variables.
    search = shake(np.full((5, 2), 5.5 / (2**20 - 1)))
    assert (search.threshold, len(search.propose()), search.threshold) == (10, 1, 5)


def test_a_cataclysm_keeps_the_best_member_alone(shake, answer):
    search = shake(np.zeros((5, 2)))
    assert np.abs(answer(search, [9, 8, 7, 6])).min() > 4 / 20
    assert search.values.tolist() == [0, 6, 7, 8, 9]
    assert search.threshold == pytest.approx(9 / 40 * 31 / 40 * 40)


def test_selection_is_elitist_and_the_budget_exact(shake, answer):
    search = shake(dim=50, budget=10)
    answer(search, [1, 3, 5, 7, 9])
    answer(search, [8, 2, 4])
    assert search.values.tolist() == [1, 2, 3, 4, 5]
    assert len(answer(search, 0)) == 2
    assert search.stop


@pytest.fixture
def vns(make_context):
    context = make_context(2, reach=0.5)
    settings = VNS(popsize=6, neighbourhoods=3, patience=10)._settings(make_context(2).domain)
    return NeighbourhoodSearch(context, settings)


def play(vns, answer, value):
    """Tell the part at work one value throughout. Returns its name and how much it spent."""
    part, spent = vns.current, 0
    while vns.current is part:
        spent += len(answer(vns, value))
    return part.name.removeprefix("vns "), spent


def test_the_parts_follow_one_another(vns, answer):
    turns = [play(vns, answer, value) for value in (9, 8, 8, 9, 7, 9)]
    assert turns == [
        ("seeding", 100),
        ("cma-es", 6),
        ("improvement", 10),
        ("shaking", 5),
        ("improvement", 11),
        ("shaking", 5),
    ]


def test_a_shake_gets_half_of_the_last_improvements_evaluations(vns, answer):
    for value in 9, 8:
        play(vns, answer, value)
    for value in np.linspace(7, 6, 30):
        answer(vns, value)
    assert [play(vns, answer, 6)[1] for _ in range(2)] == [10, 20]


def test_k_grows_until_something_is_gained(vns, answer):
    for value in 9, 8, 8:
        play(vns, answer, value)
    shakes = []
    for value in 9, 8 - 1e-15, 7, 8:
        shakes.append(vns.current)
        play(vns, answer, 9)
        assert vns.current.point.tolist() == shakes[-1].points[0].tolist()
        play(vns, answer, value)
    assert [shake.k for shake in shakes] == [1, 2, 3, 1]
    assert shakes[1].centre is shakes[0].centre is not shakes[3].centre


@pytest.mark.parametrize("size", [1e-30, 100, -1e9])
@pytest.mark.parametrize(("share", "k"), [(2e-14, 1), (0.5e-14, 2)])
def test_the_gain_that_sets_k_back_is_a_share_of_the_value(vns, answer, size, share, k):
    for value in [size] * 4 + [size - share * abs(size)]:
        play(vns, answer, value)
    assert vns.current.k == k


def test_restarts_change_alpha_and_the_threshold_but_keep_the_archive(vns, answer):
    improvers = []
    while vns.restarts < 3:
        if isinstance(vns.current, LocalEA):
            improvers.append(vns.current)
        play(vns, answer, 1)
    seen = [
        (*key, len([*same])) for key, same in groupby(improvers, lambda s: (s.alpha, s.threshold))
    ]
    assert seen == [(0.5, 1e-3, 4), (0.5 / log(2), 5e-4, 4), (0.5 / log(3), 2.5e-4, 4)]
    assert {search.archive for search in improvers} == {vns.seeding.archive}
    assert (vns.current.name, len(vns.context.restarts)) == ("cma-es", 3)
