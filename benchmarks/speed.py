"""Own time per evaluation, of optkit's optimizers and their peers in one run.

    pip install cma cmaes modcma
    python benchmarks/speed.py [-d 5 20 100 1000] [-c cma-es pycma] [-o results/speed.csv]

Everyone minimizes the same bounded ellipsoid through the same Python function, with one BLAS
thread. Own time is processor time less the function's, the best of several interleaved rounds.
The "large" rows have a population of 1,000, and a vectorized function where the library allows.
"""

import argparse
import csv
import time
from collections.abc import Callable
from functools import partial

import cma
import cmaes
import numpy as np
import scipy.optimize
from modcma import c_maes
from threadpoolctl import threadpool_limits

import optkit
from optkit._optimizers.registry import OPTIMIZERS

LARGE_POPULATION = 1000
#: Evaluations of a run: as many as CMA-ES takes before it has converged, or a few dozen
#: decompositions' worth where that would take too long.
BUDGETS = {5: 1000, 20: 5000, 100: 10_000, 1000: 5000}


class Ellipsoid:
    def __init__(self, dim: int) -> None:
        self.dim = dim
        self.bounds = [(-5.0, 5.0)] * dim
        self.start = np.zeros(dim)
        self.optimum = np.linspace(-3, 2, dim)
        self.weights = np.logspace(0, 4, dim)
        self.calls = 0

    def __call__(self, x: np.ndarray) -> float:
        self.calls += 1
        offset = x - self.optimum
        return float(self.weights.dot(offset * offset))

    def columns(self, X: np.ndarray) -> np.ndarray:
        self.calls += X.shape[1]
        return self.weights.dot((X - self.optimum[:, None]) ** 2)


def ours(method: str, f: Ellipsoid, budget: int, **options: object) -> None:
    fun = f.columns if options.get("vectorized") else f
    optkit.minimize(fun, method=method, bounds=f.bounds, max_evals=budget, rng=1, **options)


def pycma(f: Ellipsoid, budget: int, **options: object) -> None:
    while f.calls < budget:
        settings = {"bounds": [-5, 5], "seed": 1, "verbose": -9, **options}
        search = cma.CMAEvolutionStrategy(f.start, 2, settings)
        while f.calls < budget and not search.stop():
            X = search.ask()
            search.tell(X, f.columns(np.array(X).T).tolist() if options else [f(x) for x in X])


def cyberagent(f: Ellipsoid, budget: int, popsize: int | None = None) -> None:
    search = cmaes.CMA(f.start, 2, np.array(f.bounds), seed=1, population_size=popsize)
    while f.calls < budget:
        X = [search.ask() for _ in range(search.population_size)]
        search.tell([(x, f(x)) for x in X])


def modcma(f: Ellipsoid, budget: int, popsize: int | None = None) -> None:
    c_maes.utils.set_seed(1)
    modules = c_maes.parameters.Modules()
    modules.active = True
    modules.bound_correction = c_maes.options.CorrectionMethod.SATURATE
    lower, upper = np.array(f.bounds).T
    settings = c_maes.Settings(
        f.dim, modules, budget=budget, sigma0=2, lambda0=popsize, x0=f.start, lb=lower, ub=upper
    )
    c_maes.ModularCMAES(c_maes.Parameters(settings)).run(f)


def scipy_nelder_mead(f: Ellipsoid, budget: int) -> None:
    while f.calls < budget:
        options = {"maxfev": budget - f.calls, "xatol": 1e-11, "fatol": 1e-11}
        scipy.optimize.minimize(f, f.start + 1, (), "Nelder-Mead", bounds=f.bounds, options=options)


def scipy_de(f: Ellipsoid, budget: int, vectorized: bool = False) -> None:
    scipy.optimize.differential_evolution(
        f.columns if vectorized else f,
        f.bounds,
        maxiter=max(1, budget // (15 * f.dim) - 1),
        tol=0,
        polish=False,
        rng=1,
        vectorized=vectorized,
        updating="deferred" if vectorized else "immediate",
    )


CONTESTANTS: dict[str, Callable[[Ellipsoid, int], None]] = {
    # Bayesian takes milliseconds for a few hundred evaluations, and is then CMA-ES.
    **{name: partial(ours, name) for name in OPTIMIZERS if name != "bayesian"},
    "pycma": pycma,
    "cmaes": cyberagent,
    "modcma": modcma,
    "scipy-nelder-mead": scipy_nelder_mead,
    "scipy-de": scipy_de,
    "cma-es-large": partial(ours, "cma-es", popsize=LARGE_POPULATION, vectorized=True),
    "pycma-large": partial(pycma, popsize=LARGE_POPULATION),
    "cmaes-large": partial(cyberagent, popsize=LARGE_POPULATION),
    "modcma-large": partial(modcma, popsize=LARGE_POPULATION),
    "scipy-de-large": partial(scipy_de, vectorized=True),
}
#: These never call the function point by point. Their time includes the function's.
VECTORIZED = {"cma-es-large", "pycma-large", "scipy-de-large"}


def microseconds(run: Callable[[Ellipsoid, int], None], dim: int, budget: int) -> float:
    f = Ellipsoid(dim)
    began = time.process_time()
    run(f, budget)
    return 1e6 * (time.process_time() - began) / f.calls


def function_alone(f: Ellipsoid, budget: int) -> None:
    for _ in range(budget):
        f(f.start)


def measure(names: list[str], dim: int, rounds: int) -> dict[str, float]:
    best = dict.fromkeys(names, np.inf)
    budget = BUDGETS.get(dim, 5000)
    function = np.inf
    for _ in range(rounds):
        function = min(function, microseconds(function_alone, dim, 5000))
        for name in names:
            evaluations = max(budget, 10 * LARGE_POPULATION) if name.endswith("large") else budget
            best[name] = min(best[name], microseconds(CONTESTANTS[name], dim, evaluations))
    own = {name: cost - function * (name not in VECTORIZED) for name, cost in best.items()}
    return {**own, "the function": function}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("-d", "--dimensions", type=int, nargs="+", default=list(BUDGETS))
    parser.add_argument("-c", "--contestants", nargs="+", choices=CONTESTANTS, default=CONTESTANTS)
    parser.add_argument("-r", "--rounds", type=int, default=3)
    parser.add_argument("-o", "--output", help="a CSV file for the table")
    options = parser.parse_args()

    names, dims = list(options.contestants), options.dimensions
    with threadpool_limits(1):
        columns = [measure(names, dim, options.rounds if dim < 1000 else 1) for dim in dims]
    table = [["microseconds", *(f"{dim}-D" for dim in dims)]]
    table += [[name, *(f"{column[name]:.1f}" for column in columns)] for name in columns[0]]
    for label, *cells in table:
        print(f"{label:20}", *(f"{cell:>9}" for cell in cells))
    if options.output:
        with open(options.output, "w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(table)


if __name__ == "__main__":
    main()
