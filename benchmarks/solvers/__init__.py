"""One adapter for each solver. Each takes ``(fun, problem, budget, seed)`` and its own options.

A peer's package is imported when it first runs, so a study needs only its own peers.
"""

from functools import partial

from benchmarks.budget import Solver
from benchmarks.solvers import cma_peers, optuna_samplers, ours, peers
from optkit import benchmark
from optkit._optimizers.registry import OPTIMIZERS

SOLVERS: dict[str, Solver] = {
    **{name: partial(ours.minimize, method=name) for name in OPTIMIZERS},
    "cma-es-surrogate": partial(ours.minimize, method="cma-es", surrogate=True),
    **{name: partial(optuna_samplers.solve, sampler=name) for name in optuna_samplers.PEERS},
    "pycma": cma_peers.pycma_ipop,
    "pycma-lq": cma_peers.pycma_lq,
    "pycma-plain": cma_peers.pycma_plain,
    "cmaes": cma_peers.cmaes,
    "modcma": cma_peers.modcma,
    "nlopt-bobyqa": peers.bobyqa,
    "pymoo-nsga2": peers.nsga2,
    "pysot-dycors": peers.dycors,
    "random-search": benchmark.random_search,
    "scipy-cobyqa": partial(peers.scipy_local, method="COBYQA"),
    "scipy-slsqp": partial(peers.scipy_local, method="SLSQP"),
    "scipy-nelder-mead": partial(peers.scipy_local, method="Nelder-Mead"),
    "scipy-de": benchmark.differential_evolution,
    "scipy-annealing": peers.dual_annealing,
}


def is_ours(solver: str) -> bool:
    """The name of each of optkit's solvers begins with that of its method."""
    return solver.startswith(tuple(OPTIMIZERS))
