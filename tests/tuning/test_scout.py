import math

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

import optkit
from optkit._tuning import Choice, Outcome, Range, Search
from optkit._tuning.scout import Scout
from optkit._tuning.surrogate import Surrogate

DOMAINS = {"c": Choice(3), "x": Range(0.0, 10.0), "n": Range(0, 20, step=1)}


def bowl(values):
    return (values["c"] != 1) + (values["x"] - 7) ** 2 / 10 + (values["n"] - 5) ** 2 / 40


def scout_of(loss, n_trials):
    rng = np.random.default_rng(0)
    scout = Scout(DOMAINS)
    for _ in range(n_trials):
        values = {name: domain.at(rng.random()) for name, domain in DOMAINS.items()}
        scout.add(values, Outcome(DOMAINS, values, loss(values)))
    return scout


def test_the_gradient_is_that_of_the_log_posterior():
    rng = np.random.default_rng(0)
    X = rng.random((12, 2))
    model = Surrogate(2)
    model.fit(X, np.sin(5 * X[:, 0]) + X[:, 1])
    at, gradient = model._logs, model._gradient()

    def log_posterior(logs):
        model._logs = logs
        covariance = model._kernel(X)[0] + np.exp(logs[-1]) * np.eye(12)
        prior = -0.5 * np.sum(((logs - model._prior) / model._spreads) ** 2)
        return multivariate_normal(cov=covariance).logpdf(model._y) + prior

    np.testing.assert_allclose(gradient, approx_fprime(at, log_posterior, 1e-6), atol=1e-3)


def test_a_scout_finds_the_bowl_under_jitter_and_failures():
    def loss(values):
        return math.nan if values["x"] < 2 else bowl(values) + 0.05 * math.sin(1e4 * values["x"])

    scout = scout_of(loss, 150)
    assert len(scout) == 100
    assert bowl(scout.propose(np.random.default_rng(0))[0]) < 0.1


@pytest.mark.parametrize("losses", [[0.0], [math.nan], [-1.7e308, 1.7e308, math.inf]])
def test_a_scout_takes_any_losses(losses):
    scout = scout_of(lambda values: losses[values["c"] % len(losses)], 20)
    for values in scout.propose(np.random.default_rng(0)):
        assert all(values[name] in domain for name, domain in DOMAINS.items())


@pytest.mark.parametrize(("optimizer", "jumps"), [(optkit.Auto(), True), (optkit.CMAES(), False)])
def test_only_auto_gets_jumps(optimizer, jumps, monkeypatch):
    calls = []
    monkeypatch.setattr(Scout, "propose", lambda self, rng: calls.append(self) or [])
    search = Search(optimizer, seed=0)
    for _ in range(80):
        candidate = search.ask()
        values = candidate.fill(DOMAINS)
        search.tell(Outcome(DOMAINS, values, round(bowl(values))), candidate)
    assert bool(calls) == jumps
