"""SciPy's argument forms mean what they mean there, or are refused before any evaluation."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from multiprocessing.pool import ThreadPool
from threading import Barrier

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, rosen

import optkit

BOX = [(-2, 2)] * 2


def sphere(x):
    return np.sum((x - 1) ** 2, axis=0)


def with_gradient(x, centre=1):
    return np.sum((x - centre) ** 2, axis=0), 2 * (x - centre)


def never(x):
    pytest.fail("an evaluation was spent")


def through_optkit(fun, x0=(0, 0), **keywords):
    return optkit.minimize(fun, x0, max_evals=80, rng=0, **keywords)


def through_scipy(fun, x0=(0, 0), **keywords):
    method = optkit.Auto(max_evals=80, random_state=0)
    return optimize.minimize(fun, x0, method=method, **keywords)


def through_fit(fun, x0=(0, 0), **keywords):
    return optkit.Auto(x0=x0, max_evals=80, random_state=0).minimize(fun, **keywords)


as_minimize = pytest.mark.parametrize("minimize", [through_optkit, through_scipy])
by_any_route = pytest.mark.parametrize("minimize", [through_optkit, through_scipy, through_fit])


@by_any_route
@pytest.mark.parametrize("args", [[3, 4], np.array([3, 4]), (np.array([3, 4]),)])
def test_args_that_are_no_tuple_are_one_argument(minimize, args):
    result = minimize(lambda x, centre, shift=0: sphere(x - centre + shift), args=args)
    assert result.x == pytest.approx([4, 5])


@pytest.mark.parametrize("minimize", [through_optkit, through_fit])
def test_args_are_unpacked_as_by_differential_evolution_if_only_that_fits(minimize):
    for args in [3, 4], np.array([3, 4]):
        assert minimize(lambda x, a, b: sphere(x - [a, b]), args=args).x == pytest.approx([4, 5])
    for args in None, []:
        assert minimize(sphere, args=args).x == pytest.approx([1, 1])


def test_args_with_two_meanings_get_a_warning():
    with pytest.warns(UserWarning, match=r"args=\[3, 4\] is passed as one argument"):
        assert through_optkit(lambda x, *p: len(p), None, args=[3, 4], bounds=BOX).fun == 1


@by_any_route
@pytest.mark.parametrize(
    ("fun", "args"),
    [
        (lambda x, *p: p[0] - x.sum(), np.array([1.0, 0.2])),
        (lambda x, *p: p[0] - x.sum(), range(1, 3)),
        (lambda x, a, b: a - b - x.sum(), np.array([3, 2])),
        (lambda x, row: 1 - row @ x, np.ones((1, 2))),
        (lambda x, row: 1 - row @ x, np.ones(2)),  # These three fit only as one argument.
        (lambda x, p: p["a"] - x.sum(), {"a": 1, "b": 2}),
        (lambda x, a: a - x.sum(), 1),
    ],
)
def test_the_args_of_a_constraint(minimize, fun, args):
    result = minimize(sphere, constraints={"type": "ineq", "fun": fun, "args": args})
    assert result.x == pytest.approx([0.5, 0.5], abs=1e-4)


@by_any_route
@pytest.mark.parametrize("collect", [iter, np.array, lambda c: dict(enumerate(c)).values()])
def test_constraints_in_any_collection(minimize, collect):
    given = [{"type": "INEQ", "fun": lambda x, i=i: i / 2 - x[i]} for i in range(2)]
    assert minimize(sphere, constraints=collect(given)).x == pytest.approx([0, 0.5], abs=1e-4)


def test_a_key_that_would_not_be_read_is_refused():
    with pytest.raises(ValueError, match=r"'Args'\. Did you mean 'args'"):
        through_optkit(never, constraints={"type": "eq", "fun": sphere, "Args": (1,)})


@pytest.mark.parametrize(
    "constraint",
    [
        NonlinearConstraint(lambda x: x[0] + x[1], -np.inf, 1),
        NonlinearConstraint(lambda x: np.array([x[0], x[1]]), -np.inf, [0.5, 0.5]),
        NonlinearConstraint(lambda x: np.sum(x, axis=0, keepdims=True), -np.inf, 1),
        LinearConstraint([[1, 1]], -np.inf, 1),
        Bounds([-2, -2], [0.5, 0.5]),
    ],
)
def test_constraints_written_for_vectorized_differential_evolution(constraint):
    result = through_optkit(sphere, None, bounds=BOX, constraints=constraint, vectorized=True)
    assert result.x == pytest.approx([0.5, 0.5], abs=1e-4)


@as_minimize
@pytest.mark.parametrize("options", [{}, {"vectorized": True}, {"workers": map}])
def test_a_function_that_returns_its_gradient_too(minimize, options):
    with pytest.warns(RuntimeWarning, match="ignores jac") as caught:
        result = minimize(with_gradient, args=3, jac=True, options=options)
    assert result.x == pytest.approx([3, 3])
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("ignore:optkit uses no derivatives")
def test_scipys_cache_for_gradients_is_not_used():
    calls, both_began = itertools.count(), Barrier(2, timeout=60)

    def noisy(x):
        return next(calls) % 7 + sphere(x), x

    def side_by_side(x):
        both_began.wait()
        return with_gradient(x)

    assert through_scipy(noisy, jac=True, options={"noisy": True}).nfev == next(calls)
    with ThreadPoolExecutor(2) as threads:
        method = optkit.CMAES(max_evals=60, random_state=0)
        options = {"workers": threads}
        result = optimize.minimize(side_by_side, [0, 0], method=method, jac=True, options=options)
    assert result.history.fun.tolist() == [sphere(x) for x in result.history.x]


@pytest.mark.filterwarnings("ignore:optkit uses no derivatives")
def test_a_result_that_does_not_match_jac():
    with pytest.raises(ValueError, match="pass jac=True"):
        through_optkit(with_gradient)
    with pytest.raises(TypeError, match=r"must return \(value, gradient"):
        through_optkit(sphere, jac=True)


@as_minimize
def test_jac_false_needs_no_warning(minimize):
    assert minimize(sphere, jac=False).x == pytest.approx([1, 1])


@as_minimize
@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"hess": optimize.BFGS()}, "ignores hess"),
        ({"hessp": np.dot}, "ignores hessp"),
        ({"constraints": [{"type": "ineq", "fun": sphere, "jac": abs}]}, r"jac of constraints\[0"),
        ({"constraints": NonlinearConstraint(sphere, 0, 9, hess=abs)}, "hess of constraints"),
    ],
)
def test_no_derivative_is_ignored_in_silence(minimize, keywords, message):
    with pytest.warns(RuntimeWarning, match=message):
        minimize(sphere, **keywords)


@as_minimize
@pytest.mark.parametrize(
    "bounds",
    [
        lambda: [(0, 0.5)],
        lambda: Bounds(0, 0.5, keep_feasible=True),
        lambda: zip([0, None], [0.5, 0.5], strict=True),
        lambda: np.array([[-np.inf, 0.5]] * 2),
    ],
)
def test_bounds(minimize, bounds):
    assert minimize(sphere, bounds=bounds()).x == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("bounds", [BOX, Bounds([0, 0], [1, 1])])
def test_bounds_in_the_place_of_x0(bounds):
    with pytest.raises(ValueError, match="pass bounds by name"):
        optkit.minimize(never, bounds)


def test_as_a_method_of_scipy_a_start_outside_is_moved_onto_the_bounds():
    for method, bounds in (optkit.Auto(), BOX), (optkit.Auto(bounds=BOX), None):
        result = optimize.minimize(
            sphere, [9, 0.5], method=method, bounds=bounds, options={"maxfev": 1}
        )
        assert result.x.tolist() == [2, 0.5]


@pytest.mark.parametrize("seed", range(3))
def test_inside_scipys_global_methods(seed):
    local = optkit.NelderMead(tol=1e-7, random_state=seed)
    keywords = {"method": local, "bounds": BOX}

    def near_a_bound(x):
        assert np.abs(x).max() <= 2
        return sphere(x - 0.9)

    evolve = partial(optimize.differential_evolution, near_a_bound, BOX, maxiter=1, seed=seed)
    results = [
        optimize.basinhopping(near_a_bound, [0, 0], 4, minimizer_kwargs=keywords, seed=seed),
        optimize.dual_annealing(near_a_bound, BOX, maxiter=2, minimizer_kwargs=keywords, seed=seed),
    ]
    if "polish_func" in optimize.differential_evolution.__doc__:  # From SciPy 1.17.
        results += [evolve(polish=local), evolve(polish=partial(optimize.minimize, method=local))]
    for result in results:
        assert result.x == pytest.approx([1.9, 1.9], abs=1e-4)


def test_shgo_takes_no_method_but_scipys_own():
    with pytest.raises(AttributeError, match="lower"):
        optimize.shgo(never, BOX, minimizer_kwargs={"method": optkit.Auto()})


@by_any_route
def test_the_second_argument_of_a_callback_goes_by_its_name(minimize):
    seen = []
    for callback, kind in [
        (lambda xk, convergence: seen.append(convergence), float),
        (lambda xk, convergence=None: seen.append(convergence), float),
        (lambda xk, state: seen.append(state), OptimizeResult),
        (lambda xk, other: seen.append(other), OptimizeResult),
        (lambda xk, own="kept": seen.append(own), str),
        (lambda *given: seen.append(given[-1]), np.ndarray),
        (lambda intermediate_result: seen.append(intermediate_result.convergence), float),
    ]:
        seen.clear()
        assert minimize(rosen, callback=callback).nfev == 80
        assert seen and all(isinstance(value, kind) for value in seen)


def test_convergence_passes_one_when_the_search_has_shrunk_to_tol():
    seen = []
    opt = optkit.CMAES(bounds=BOX, tol=1e-4, random_state=0)
    opt.fit(sphere, callback=lambda xk, value: seen.append(value))
    assert max(seen[:-1]) < 1 <= seen[-1]


@by_any_route
def test_which_answers_of_a_callback_stop_the_run(minimize):
    for callback in lambda xk, convergence: 1, lambda xk, state: True, lambda xk: next(iter(())):
        result = minimize(rosen, callback=callback)
        assert (result.status, result.success, result.nit) == (99, False, 1)
    assert minimize(rosen, callback=lambda xk: 12).success


@by_any_route
@pytest.mark.parametrize("callback", [lambda: 0, lambda x, f, accept: 0, lambda x, *, k: 0])
def test_a_callback_of_no_known_form(minimize, callback):
    with pytest.raises(TypeError, match="callback must take"):
        minimize(never, callback=callback)


@pytest.mark.parametrize(
    "make",
    [
        np.int64,
        np.random.SeedSequence,
        np.random.PCG64,
        np.random.default_rng,
        np.random.RandomState,
        lambda seed: [seed, 5],
        lambda seed: np.array([seed, 5]),
    ],
)
def test_seeds(make):
    first, again, other = (
        optkit.minimize(sphere, method="cma-es", bounds=BOX, max_evals=30, rng=make(seed)).fun
        for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize("rng", [[1, -1], [0.5], 0.5, "1"])
def test_bad_seeds(rng):
    with pytest.raises((TypeError, ValueError), match="random_state must"):
        optkit.minimize(never, bounds=BOX, rng=rng)


def test_workers_as_differential_evolution_takes_them():
    with ThreadPool(2) as pool:
        for workers in np.int64(1), map, pool.map, pool.imap, lambda f, X: [f(x) for x in X]:
            assert through_optkit(sphere, workers=workers).x == pytest.approx([1, 1])


def test_an_infinite_limit_is_none():
    method, options = optkit.Auto(max_evals=2, max_iter=1), {"maxfev": np.inf, "maxiter": np.inf}
    result = optimize.minimize(rosen, [0, 0], method=method, options={**options, "target": 0.01})
    assert result.fun <= 0.01


def test_no_method_is_the_default_and_both_routes_give_the_same_run():
    ours = optkit.minimize(rosen, [-1.2, 1], method=None, tol=1e-8, rng=0)
    theirs = optimize.minimize(rosen, [-1.2, 1], method=optkit.Auto(random_state=0), tol=1e-8)
    assert (ours.nfev, ours.fun) == (theirs.nfev, theirs.fun)


@pytest.mark.parametrize(("integrality", "word"), [([1], "all"), ([0], "none"), ((1,), "all")])
def test_one_index_in_place_of_a_mask(integrality, word):
    with pytest.warns(UserWarning, match=f"not a list of indices, and makes {word} of the 2"):
        optkit.CMAES(bounds=BOX, integrality=integrality).ask()


@pytest.mark.parametrize(("integrality", "dim"), [([True], 2), (1, 2), ([1, 1], 2), ([1], 1)])
def test_a_plain_mask_needs_no_warning(integrality, dim):
    assert not (optkit.CMAES(bounds=[(0, 9)] * dim, integrality=integrality).ask() % 1).any()


@as_minimize
@pytest.mark.parametrize(
    ("option", "advice"),
    [
        ("n_jobs", "'workers'"),
        ("seed", "'rng'"),
        ("maxfun", "'max_evals'"),
        ("timeout", "'max_time'"),
        ("verbose", "'progress'"),
        ("xatol", "'tol'"),
        ("gtol", "no derivatives"),
        ("updating", "asynchronous"),
        ("mutation", "differential evolution"),
        ("maximize", "direction"),
        ("wokers", "Did you mean 'workers'"),
        ("names", "'space'"),
        ("max_trials", "$"),
        ("adaptive", "$"),
    ],
)
def test_a_keyword_of_another_library(minimize, option, advice):
    start = f"no option '{option}', given as 1\\."
    with pytest.raises(TypeError, match=start + (advice if advice == "$" else f".*{advice}")):
        minimize(never, options={option: 1})
