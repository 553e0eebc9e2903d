"""`least_squares` and ``residuals=True``: SciPy's call and result, the search, the error bars."""

import pickle
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize as so

import optkit

T = np.linspace(0, 4, 25)
TRUTH, START = np.array([3.0, 0.8, 0.5]), np.array([1.0, 1.5, 1.0])


def curve(x, t=T):
    with np.errstate(all="ignore"):
        return x[0] * np.exp(-x[1] * t) + x[2]


def measured(seed=0):
    return curve(TRUTH) + np.random.default_rng(seed).normal(0, 0.05, len(T))


def decay(x, y=measured()):  # noqa: B008
    return curve(x) - y


def exact(fun, x0=START, **options):
    """SciPy's fit, with the textbook covariance."""
    fit = so.least_squares(fun, x0, "3-point", ftol=1e-14, xtol=1e-14, gtol=1e-14, **options)
    variance = 2 * fit.cost / (len(fit.fun) - len(fit.x))
    fit.covariance = variance * np.linalg.pinv(fit.jac.T @ fit.jac)
    fit.stderr = np.sqrt(fit.covariance.diagonal())
    return fit


EXACT = exact(decay)


def fitted(fun=decay, x0=START, **options):
    return optkit.least_squares(fun, x0, **({"max_evals": 64, "rng": 0} | options))


def test_the_result_is_that_of_scipy_with_error_bars():
    calls = []
    fit = fitted(lambda x: calls.append(x) or decay(x))
    assert EXACT.keys() <= fit.keys()
    assert fit.nfev == len(calls) == 64 and fit.success and fit.status > 0
    assert fit.nfev_by_part["error bars"] == 6
    for name in "x", "cost", "fun", "jac", "stderr", "covariance":
        assert fit[name] == pytest.approx(EXACT[name], rel=1e-4, abs=1e-6), name
    assert np.array_equal(fit.fun, decay(fit.x)) and fit.optimality < 1e-4
    text = str(pickle.loads(pickle.dumps(fit)))
    assert text == fit.summary() and "22 degrees of freedom" in text and "x1, x2  +0.8" in text
    assert f"x1  {EXACT.x[1]:.5f}"[:-1] in text and f"± {EXACT.stderr[1]:.3g}" in text


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_a_robust_loss_gives_the_fit_of_scipy(loss):
    y = measured() + 3.0 * (np.arange(len(T)) % 9 == 4)
    options = {"loss": loss, "f_scale": 0.1, "args": (y,)}
    fit, theirs = fitted(x0=1.1 * TRUTH, **options), exact(decay, TRUTH, **options)
    assert fit.cost == pytest.approx(theirs.cost, rel=1e-7)
    assert fit.jac == pytest.approx(theirs.jac, abs=1e-2)
    assert fit.stderr == pytest.approx(EXACT.stderr, rel=0.7)  # The outliers would give 20 times.


def test_the_other_arguments_of_scipy(capsys):
    def residuals(x, y, *, t):
        return curve(x, t) - y

    seen = []
    fit = optkit.least_squares(
        *(residuals, START, "2-point", (0, np.inf)),
        args=[measured()], kwargs={"t": T}, xtol=1e-6, x_scale=1.0, max_nfev=500, verbose=1,
        callback=lambda intermediate_result: seen.append(intermediate_result),
    )  # fmt: skip
    assert fit.status == 3 and fit.nfev < 100 and "Parameters" in capsys.readouterr().out
    assert fit.stderr == pytest.approx(EXACT.stderr, rel=1e-3)
    assert seen[-1].cost == pytest.approx(seen[-1].fun @ seen[-1].fun / 2)
    with pytest.warns(RuntimeWarning, match="ignores gtol=0.1, jac='cs', method='lm', ftol=0.1"):
        fit = fitted(method="lm", jac="cs", ftol=0.1, gtol=0.1, max_evals=5)
    assert (fit.status, fit.success) == (0, False) and "before the fit had converged" in fit.message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bounds": [(0, 9)] * 3}, r"bounds must be \(low, high\)"),
        ({"loss": "l2"}, "loss must be"),
        ({"loss": np.sqrt}, r"loss must return shape \(3, m\)"),
        ({"f_scale": 0}, "f_scale"),
        ({"max_nfev": 9}, "given twice"),
        ({"direction": "maximize"}, "cannot go with residuals=True"),
        ({"fun": lambda x: np.ones((2, 2))}, r"vector of residuals, got shape \(2, 2\)"),
        ({"fun": lambda x: np.ones(2 + (x[0] != 1))}, "must have 2 residuals, as before, got 3"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        fitted(**options)


def test_a_loss_needs_residuals():
    with pytest.raises(ValueError, match="loss='huber' has no effect without residuals=True"):
        optkit.minimize(sum, [0], loss="huber")


def test_a_curved_valley_takes_few_evaluations():
    def rosenbrock(x):
        return np.concatenate([10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1]])

    assert fitted(rosenbrock, [-1.2, 1], target=1e-12).nfev < 30
    assert fitted(rosenbrock, np.full(8, 0.5), target=1e-12).nfev < 60


@pytest.mark.parametrize("seed", range(4))
def test_jitter_that_nobody_declared(seed):
    def jittery(x):
        rng = np.random.default_rng([seed, zlib.crc32(x.tobytes())])
        return decay(x) + 1e-3 * rng.uniform(-1, 1, len(T))

    fit = fitted(jittery, max_evals=100)
    assert fit.success and (np.abs(fit.x - EXACT.x) < 0.5 * EXACT.stderr).all()
    assert fit.stderr == pytest.approx(EXACT.stderr, rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_declared_noise(seed):
    rng = np.random.default_rng(seed)
    fit = fitted(lambda x: decay(x) + rng.normal(0, 0.01, len(T)), noisy=True, max_evals=120)
    assert (np.abs(fit.x - EXACT.x) < 2 * EXACT.stderr).all() and fit.cost_stderr > 0
    assert fit.stderr == pytest.approx(EXACT.stderr, rel=0.5)


@pytest.mark.parametrize("x0", [START, [1, 1.99, 1], [1, 2.5, 1]])
def test_a_region_that_fails(x0):
    def fragile(x):
        return np.nan if x[1] > 2 or x[0] > 3.2 else decay(x)

    assert fitted(fragile, x0, bounds=(0, 5)).x == pytest.approx(EXACT.x, rel=1e-4)


@pytest.mark.parametrize("budget", [8, 12, 40])
def test_a_region_with_enormous_residuals(budget):
    fit = fitted(lambda x: decay(x) + 1e120 * (x[0] > 3.05 or x[2] > 1.01), max_evals=budget)
    assert np.isfinite(fit.jac).all() and (budget < 40 or fit.cost < 1.01 * EXACT.cost)


def test_fewer_residuals_than_parameters():
    fit = fitted(lambda x: [x @ x - 9, x[0] * x[3] - 2], np.ones(5), max_evals=30)
    assert fit.cost < 1e-16 and fit.success and np.isinf(fit.stderr).all()


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, np.inf), (0, 1e8), (1e-9, 1e8)])
def test_parameters_that_span_decades(bounds):
    units = np.array([1e6, 1e-6, 1.0])
    fit = fitted(lambda x: decay(x / units), START * units, bounds=bounds)
    assert fit.x / units == pytest.approx(EXACT.x, rel=1e-4)
    assert fit.stderr / units == pytest.approx(EXACT.stderr, rel=1e-3)


@pytest.mark.parametrize("jitter", [0, 1e-4])
def test_a_parameter_that_ends_near_zero_has_its_error_bar(jitter):
    def shifted(x):
        noise = np.random.default_rng(zlib.crc32(x.tobytes())).uniform(-1, 1, len(T))
        return decay(x + np.array([0, 0, EXACT.x[2]])) + jitter * noise

    assert fitted(shifted, max_evals=100).stderr == pytest.approx(EXACT.stderr, rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_restarts_leave_a_local_minimum(seed):
    def wave(x):
        return x[0] * np.sin(x[1] * T) - 2 * np.sin(7 * T)

    assert exact(wave, [1, 1.5]).cost > 10
    assert fitted(wave, [1, 1.5], bounds=(0, 9), max_evals=400, rng=seed, target=1e-12).cost < 1e-12


def test_what_the_data_cannot_determine_is_named():
    fit = fitted(lambda x: decay([x[0] * x[3], x[1], x[2]]), [*START, 1, 1], max_evals=100)
    assert fit.undetermined == ["x0", "x3", "x4"] and "Not determined: x0, x3, x4" in fit.message
    assert fit.stderr == pytest.approx([np.inf, *EXACT.stderr[1:], np.inf, np.inf], rel=1e-3)


def test_a_parameter_on_a_bound_is_named_and_held_there():
    fit = fitted(bounds=([0, 0, 0.6], 9))
    held = exact(lambda x: decay([*x, 0.6]), START[:2])
    assert fit.on_bound == ["x2"] and fit.active_mask.tolist() == [0, 0, -1] and fit.success
    assert fit.stderr == pytest.approx([*held.stderr, np.inf], rel=1e-3)


def test_a_named_space_has_error_bars_in_its_own_units():
    space = {
        "shape": ["line", "exponential"],
        "height": (0.0, 9.0),
        "rate": optkit.Real(1e-3, 1e2, log=True),
        "base": (-2.0, 2.0),
        "power": optkit.Integer(1, 4),
    }

    def residuals(p):
        x, t = [p["height"], p["rate"], p["base"]], T ** (p["power"] / 2)
        return (curve(x, t) if p["shape"] == "exponential" else x[0] - x[1] * t) - measured()

    for seed in range(3):
        fit = fitted(residuals, None, space=space, max_evals=250, rng=seed)
        assert (fit.params["shape"], fit.params["power"]) == ("exponential", 2)
        assert fit.stderr == pytest.approx([np.nan, *EXACT.stderr, np.nan], rel=1e-3, nan_ok=True)


def test_constraints():
    circle = so.NonlinearConstraint(lambda x: x @ x, 0, 8)
    theirs = so.minimize(lambda x: np.sum(decay(x) ** 2) / 2, START, constraints=circle, tol=1e-12)
    for constraint in circle, "x0**2 + x1**2 + x2**2 <= 8":
        fit = fitted(constraints=constraint, bounds=(0, 5))
        assert fit.success and fit.cost == pytest.approx(theirs.fun, rel=1e-4)
    fit = fitted(x0=[2, 1, 1.5], constraints="x0 + x2 == 3.5", bounds=(0, 5))
    held = exact(lambda x: decay([*x, 3.5 - x[0]]), START[:2])
    assert fit.stderr == pytest.approx(held.stderr[[0, 1, 0]], rel=1e-3)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers(asynchronous):
    with ThreadPoolExecutor(4) as pool:
        fit = fitted(workers=pool, asynchronous=asynchronous, max_evals=120)
    assert fit.nfev == 120 and fit.stderr == pytest.approx(EXACT.stderr, rel=1e-2)


def test_vectorized():
    fit = fitted(lambda X: np.transpose([decay(x) for x in X.T]), vectorized=True)
    assert np.array_equal(fit.x, fitted().x)


def test_another_method_sees_the_cost():
    fit = fitted(method="nelder-mead", max_evals=250)
    assert fit.stderr == pytest.approx(EXACT.stderr, rel=1e-2)


def test_it_goes_on_from_told_residuals_alone():
    X = fitted(max_evals=9).evaluations
    X = np.column_stack([X["x0"], X["x1"], X["x2"]])
    optimizer = optkit.Auto(bounds=[(0, 5)] * 3, residuals=True, random_state=0)
    optimizer.tell([*X, [5, 5, 5]], [*map(decay, X), np.nan])
    for _ in range(10):
        (x,) = optimizer.ask(1)
        optimizer.tell(x, decay(x))
    assert optimizer.result_.cost == optimizer.fun_ == pytest.approx(EXACT.cost, rel=1e-5)


@pytest.mark.parametrize("copies", [1, 50])
def test_a_stored_loop_keeps_its_residuals(copies, tmp_path):
    def long(x):
        return np.tile(decay(x), copies)

    for _ in range(22):
        optimizer = optkit.Auto(x0=START, residuals=True, checkpoint=tmp_path / "c", random_state=0)
        (x,) = optimizer.ask(1)
        optimizer.tell(x, long(x))
    assert optimizer.fun_ == pytest.approx(copies * EXACT.cost, rel=1e-5)


def interrupted(fun, count, **options):
    calls = iter(range(count))
    with pytest.raises(StopIteration):
        fitted(lambda x: (next(calls), fun(x))[1], **options)


def test_a_checkpoint_resumes_exactly(tmp_path):
    path, whole = tmp_path / "fit.jsonl", fitted()
    interrupted(decay, 30, checkpoint=path)
    for fun in decay, lambda x: 1 / 0:
        fit = fitted(fun, checkpoint=path)
        assert np.array_equal(fit.evaluations["fun"], whole.evaluations["fun"])
        assert np.array_equal(fit.stderr, whole.stderr)
    with pytest.raises(ValueError, match="another problem: it has squares"):
        fitted(checkpoint=path, loss="huber")
    with pytest.raises(ValueError, match="another problem: it has squares"):
        optkit.minimize(sum, START, checkpoint=path)


def test_very_many_residuals_take_bounded_room(tmp_path, monkeypatch):
    monkeypatch.setattr("optkit._data.residuals.MAX_NUMBERS", 0)
    path, folder = tmp_path / "fit.jsonl", tmp_path / "fit.jsonl.residuals"

    def long(x):
        return np.tile(decay(x), 200)

    interrupted(long, 50, checkpoint=path)
    assert path.stat().st_size < 20_000 and len([*folder.iterdir()]) <= 27
    with pytest.warns(RuntimeWarning, match="cannot be replayed"):
        fit = fitted(long, checkpoint=path)
    assert fit.nfev == 64 and fit.stderr == pytest.approx(exact(long).stderr, rel=1e-3)
    assert len([*folder.iterdir()]) <= 27
    assert fitted(lambda x: 1 / 0, checkpoint=path).stderr == pytest.approx(fit.stderr, rel=1e-3)
    for file in folder.iterdir():
        file.unlink()
    with pytest.warns(RuntimeWarning, match="cannot be replayed"):
        again = fitted(long, checkpoint=path, max_evals=100)
    assert again.stderr == pytest.approx(fit.stderr, rel=1e-3)


def test_intervals_cover_the_truth():
    fits = [fitted(args=(measured(seed),), max_evals=32) for seed in range(20)]
    errors = np.array([(fit.x - TRUTH) / fit.stderr for fit in fits])
    assert 0.8 < errors.std() < 1.3 and np.mean(np.abs(errors) < 2.07) >= 0.9
