"""The Gaussian process of `Auto`'s CMA-ES, and how batches are filled."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import optkit
from optkit._data.history import as_outputs
from optkit._models.ranking import Hyperparameters, KernelModel
from optkit._portfolio.scheduler import Scheduler
from optkit._portfolio.single.last import CMAPart
from optkit._portfolio.single.local import AxesPart
from optkit._searches.base import ALL, Context
from optkit._searches.cma import surrogate
from optkit._searches.cma.auto import PortfolioIPOP
from optkit._searches.cma.lq import LqCMA
from optkit._searches.cma.model import kendall
from optkit._searches.progress import Progress
from optkit._space.domain import Domain

DIM = 4
ROTATION = np.linalg.qr(np.random.default_rng(0).standard_normal((DIM, DIM)))[0]
OPTIMUM = np.array([0.3, -0.2, 0.1, 0.25])
CUBE = Domain(np.full(DIM, -0.5), np.full(DIM, 0.5), np.zeros(DIM), np.zeros(DIM))


@dataclass(kw_only=True, eq=False, repr=False)
class AxesThenCMA(optkit.Optimizer):
    def _build(self, context):
        return Scheduler(context, [AxesPart, CMAPart])


def ellipsoid(x):
    return np.sum(((x - OPTIMUM) @ ROTATION * [1, 2, 4, 8]) ** 2, axis=-1)


def fitted(fun):
    points, hyper = np.random.default_rng(1).standard_normal((50, DIM)), Hyperparameters()
    model = KernelModel(points, fun(points), np.zeros(DIM), np.eye(DIM))
    assert all(model.fit(hyper) for _ in range(20))
    return model, points


def search_after(fun, n_evals, seed=0):
    context = Context(CUBE, np.random.default_rng(seed))
    progress = Progress(context)
    search = PortfolioIPOP(context, progress, surrogate=True)
    while progress.n_evals < n_evals:
        batch = search.ask(None)
        values = fun(batch.points)
        context.history.add(batch.points, as_outputs(values), batch.part)
        progress.note(batch.points, values)
        search.tell(batch, ALL, values)
    return search


def evaluations_in_batches(fun, size, seed):
    optimizer = AxesThenCMA(bounds=[(-0.5, 0.5)] * DIM, random_state=seed)
    for count in range(size, 3000, size):
        points = optimizer.ask(size)
        optimizer.tell(points, values := fun(points))
        if values.min() < 1e-8:
            return count
    return np.inf


@pytest.mark.parametrize(("exponent", "power"), [(1, 1), (2, 0.5), (0.5, 2)])
def test_the_transform_undoes_a_power_of_a_quadratic(exponent, power):
    model, _ = fitted(lambda x: ellipsoid(x) ** exponent)
    others = np.random.default_rng(2).standard_normal((40, DIM))
    assert model.power == pytest.approx(power, rel=0.31)
    assert kendall(model(others), ellipsoid(others)) > 0.93


def test_the_derivatives_are_those_of_the_prediction():
    model, _ = fitted(lambda x: ellipsoid(x) + 30 * np.sin(2 * x[:, 0]))
    gradient, hessian = model.derivatives(OPTIMUM)
    slopes = approx_fprime(OPTIMUM, lambda x: model(x[None])[0], 1e-6)
    curvatures = approx_fprime(OPTIMUM, lambda x: model.derivatives(x)[0], 1e-6)
    np.testing.assert_allclose(gradient, slopes * model.radius, atol=1e-3)
    np.testing.assert_allclose(hessian, curvatures * model.radius, atol=1e-3)


def test_the_model_is_surer_at_its_points_than_between_them():
    model, points = fitted(lambda x: ellipsoid(x) + 30 * np.sin(2 * x[:, 0]))
    assert np.median(model.predict(points)[1]) < np.median(model.predict(-points)[1]) / 2


def test_a_cluster_of_foreign_points_counts_as_its_best(record):
    context = Context(CUBE, rng := np.random.default_rng(0))
    points = np.vstack([rng.uniform(-0.5, 0.5, (30, DIM)), rng.normal(0, 1e-6, (200, DIM))])
    record(context, points, ellipsoid(points))
    model = surrogate.KernelSurrogate(context).fit(np.zeros(DIM), 5 * np.eye(DIM), 0, 0)
    assert model.radius > 2
    assert model.best_value == ellipsoid(points).min()


def test_the_quality_tells_a_smooth_function_from_random_values():
    rng = np.random.default_rng(0)
    for seed in range(3):
        assert search_after(ellipsoid, 40, seed).model_quality > 0.9
        assert search_after(lambda x: rng.random(len(x)), 150, seed).model_quality < 0.6


def test_the_run_goes_on_with_the_quadratic_once_the_work_is_spent(monkeypatch):
    monkeypatch.setattr(surrogate, "MAX_WORK", 5 * surrogate.WORK_OVERHEAD)
    search = search_after(ellipsoid, 70)
    assert isinstance(search.current, LqCMA)
    assert not search.context.restarts
    assert search.progress.value < 1e-8


def test_it_beats_the_quadratic_model_on_a_cusp():
    def cost(optimizer, **options):
        options |= {"bounds": [(-0.5, 0.5)] * DIM, "target": 1e-3, "max_evals": 1000}
        runs = [optimizer(**options, random_state=seed) for seed in range(7)]
        return np.median([run.fit(lambda x: ellipsoid(x) ** 0.3).n_evals_ for run in runs])

    assert cost(AxesThenCMA) < 0.7 * cost(optkit.CMAES, surrogate=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("outside", [np.inf, 1e300])
def test_failures_and_huge_values_do_not_stop_it(outside):
    def walled(x):
        return np.where(x[:, 0] > 0.35, outside, ellipsoid(x))

    assert all(search_after(walled, 400, seed).progress.value < 1e-6 for seed in range(3))


def test_a_large_batch_takes_few_rounds_on_a_smooth_function():
    def quartic(x):
        return ellipsoid(x) + ellipsoid(x) ** 2

    assert np.median([evaluations_in_batches(quartic, 32, seed) for seed in range(5)]) <= 32 * 8


def test_the_axes_use_the_room_in_a_batch():
    def rastrigin(x):
        z = 10 * (x - OPTIMUM)
        return np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z), axis=1)

    assert np.median([evaluations_in_batches(rastrigin, 32, seed) for seed in range(5)]) <= 32 * 14
