import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

from optkit._models import gaussian_process as gp

rng = np.random.default_rng(0)
X = np.column_stack([rng.random((30, 2)) - 0.5, rng.integers(4, size=30)])
Y = np.sin(5 * X[:, 0]) + (X[:, 2] == 1)
DISTANCES = np.array([0, 0, gp.CATEGORY_DISTANCE])


@pytest.fixture
def model():
    model = gp.GaussianProcess(DISTANCES)
    model.fit(X, Y, n_steps=20)
    return model


def test_the_gradient_is_that_of_the_log_posterior(model):
    at, gradient = model.logs[:-1], model.gradient()[:-1]  # Few inputs have no common factor.
    priors = [gp.LENGTH_PRIOR] * 3 + [gp.SIGNAL_PRIOR, gp.NOISE_PRIOR, *gp.TREND_PRIORS]
    medians, stds = np.array(priors).T

    def log_posterior(logs):
        model.logs = np.append(logs, 0)
        covariance = model.kernel(X) + np.exp(logs[4]) * np.eye(len(X))
        prior = -np.sum(((logs - np.log(medians)) / stds) ** 2) / 2
        return multivariate_normal(cov=covariance).logpdf(Y) + prior

    np.testing.assert_allclose(gradient, approx_fprime(at, log_posterior, 1e-6), atol=1e-3)


def test_in_many_inputs_the_gradient_has_the_heavy_tails_and_the_common_factor():
    dim, excess = 3 * gp.USUAL_DIM, 3
    many = np.random.default_rng(1).random((30, dim)) - 0.5
    model = gp.GaussianProcess(np.zeros(dim))
    centre = model.logs
    model.fit(many, Y, n_steps=10)
    others = [gp.SIGNAL_PRIOR, gp.NOISE_PRIOR, *gp.TREND_PRIORS]
    stds = np.append(np.array(others)[:, 1], gp.COMMON_DEVIATION * np.log(excess))
    tail = (1 - 1 / excess) / gp.DEGREES_OF_FREEDOM

    def log_posterior(logs):
        model.logs, offsets = logs, logs - centre
        covariance = model.kernel(many) + np.exp(logs[dim + 1]) * np.eye(len(many))
        prior = np.log1p(tail * offsets[:dim] ** 2).sum() / tail + np.sum(
            (offsets[dim:] / stds) ** 2
        )
        return multivariate_normal(cov=covariance).logpdf(Y) - prior / 2

    at, gradient = model.logs, model.gradient()
    np.testing.assert_allclose(gradient, approx_fprime(at, log_posterior, 1e-6), atol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_three_inputs_that_matter_among_sixty(seed):
    many = np.random.default_rng(seed).random((70, 60)) - 0.5
    values = np.sin(3 * many[:, :3] + 0.5).sum(axis=1)
    model = gp.GaussianProcess(np.zeros(60))
    model.fit(many, (values - values.mean()) / values.std(), n_steps=30)
    assert model.lengths[:3].max() < model.lengths[3:].min() / 2


def test_an_input_without_effect_gets_a_long_length_scale(model):
    assert np.exp(model.logs[1]) > 5 * np.exp(model.logs[0])


def test_the_order_of_the_categories_has_no_effect(model):
    relabelled, other = X.copy(), gp.GaussianProcess(DISTANCES)
    relabelled[:, 2] = np.array([2, 0, 3, 1])[X[:, 2].astype(int)]
    other.fit(relabelled, Y, n_steps=20)
    shift = [0.05, 0.05, 0]
    np.testing.assert_allclose(other.predict(relabelled + shift), model.predict(X + shift))


def test_an_expected_point_keeps_its_mean_and_loses_its_uncertainty(model):
    far = np.array([[2.0, 0.5, 1]])
    mean, std = model.predict(far)
    model.expect(far)
    assert model.predict(far)[0] == pytest.approx(mean)
    assert model.predict(far)[1] < std / 5


def test_a_left_out_prediction_is_that_of_a_model_without_the_point(model):
    left_out = model.left_out()[0]
    model.fit(X[1:], Y[1:], n_steps=0)
    assert model.predict(X[:1])[0] == pytest.approx(left_out)


def test_the_deviation_is_that_of_the_conditioned_kernel(model):
    new = np.array([[0.4, -0.7, 2]])
    std = model.predict(new)[1]
    model.fit(np.vstack([X, new]), np.append(Y, 0), n_steps=0)
    joint = model.kernel(np.vstack([X, new]))
    noisy = joint[:-1, :-1] + np.exp(model.logs[4]) * np.eye(len(X))
    explained = joint[-1, :-1] @ np.linalg.solve(noisy, joint[-1, :-1])
    assert std**2 == pytest.approx(joint[-1, -1] - explained)


def test_the_trend_carries_a_quadratic_beyond_the_data():
    def quadratic(X):
        return 10 * (X[:, 0] + X[:, 1]) ** 2 - 2 * X[:, 0]

    model, far = gp.GaussianProcess(DISTANCES), np.array([[1.5, 1.5, 0]])
    model.fit(X, quadratic(X), n_steps=30)
    assert model.predict(far)[0] == pytest.approx(quadratic(far), rel=0.01)
