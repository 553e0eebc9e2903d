"""Every optimizer states a limit on the number of variables, and keeps to it."""

import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest

import optkit
from optkit._optimizers import dimensions
from optkit._optimizers.registry import OPTIMIZERS
from optkit._searches.wrappers import integers as probing

DIAGONAL = {"covariance": "diagonal"}
LIMITS = [
    ("auto", {}, 1_000_000),
    ("auto", {"noisy": True}, 1_000_000),
    ("bayesian", {}, 2_000),
    ("cma-es", {}, 2_000),
    ("cma-es", DIAGONAL, 1_000_000),
    ("nelder-mead", {}, 5_000),
    ("amalgam", {}, 2_000),
    ("amalgam", {"covariance": "bayesian"}, 2_000),
    ("amalgam", DIAGONAL, 100_000),
    ("iamalgam", {}, 2_000),
    ("iamalgam", DIAGONAL, 100_000),
    ("cauchy-eda", {}, 2_000),
    ("vns", {}, 2_000),
]


@contextmanager
def no_square_matrix(dim):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < 8 * dim**2
    finally:
        tracemalloc.stop()


def test_every_optimizer_is_listed():
    assert {name for name, _, _ in LIMITS} == OPTIMIZERS.keys()


@pytest.mark.parametrize(("name", "params", "limit"), LIMITS)
def test_one_variable_more_than_stated_is_refused(name, params, limit):
    with pytest.raises(ValueError, match=f"limited to {limit} variables, got {limit + 1};"):
        OPTIMIZERS[name](x0=np.zeros(limit + 1), **params).ask()


def test_pinned_variables_do_not_count():
    bounds = [(0, 1)] * 2 + [(3, 3)] * dimensions.MAX_SIMPLEX_DIM
    assert optkit.NelderMead(bounds=bounds).ask().shape == (3, len(bounds))


@pytest.mark.parametrize(
    ("name", "params"), [("auto", {}), ("cma-es", DIAGONAL), ("iamalgam", DIAGONAL)]
)
@pytest.mark.parametrize("constraints", [(), {"type": "ineq", "fun": lambda x: -x[0]}])
def test_integers_and_constraints_keep_the_memory_linear(name, params, constraints):
    dim = 5_000
    opt = OPTIMIZERS[name](x0=np.ones(dim), integrality=True, max_evals=40, random_state=0)
    with no_square_matrix(dim):
        opt.set_params(**params).fit(lambda x: x @ x, constraints=constraints)
    assert opt.n_evals_ == 40


def test_probes_come_in_batches_of_bounded_size(monkeypatch):
    dim, most = 12, 3
    monkeypatch.setattr(probing, "MAX_ENTRIES", most * dim)
    sizes = []

    def fun(X):
        sizes.append(X.shape[1])
        return ((X - 3) ** 2).sum(axis=0)

    opt = optkit.NelderMead(
        x0=np.zeros(dim), integrality=np.arange(dim) > 0, max_evals=300, random_state=0
    )
    assert opt.fit(fun, vectorized=True).result_.nfev_by_part["integer probes"] > 2 * dim
    assert set(sizes) - {dim, dim + 1} <= set(range(1, most + 1))  # The simplex has larger ones.


def test_a_surrogate_that_cannot_be_fitted_is_left_out():
    dim = 5_000
    opt = optkit.CMAES(x0=np.ones(dim), surrogate=True, max_evals=40, random_state=0, **DIAGONAL)
    with no_square_matrix(dim), pytest.warns(UserWarning, match="no effect above 324 variables"):
        opt.fit(lambda x: x @ x)
