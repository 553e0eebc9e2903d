"""What optkit costs besides its time per evaluation: scaling, memory, threads and the import.

    pip install cma coco-experiment
    python benchmarks/footprint.py [auto] [bayesian] [diagonal] [memory] [threads] [import]

Run it with no BLAS variable set, so that "threads" sees the default.
"""

import itertools
import resource
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable

import cocoex
import numpy as np
from speed import Ellipsoid, ours, pycma
from threadpoolctl import threadpool_limits

import optkit

#: One function of each of bbob's five groups; none is solved early.
FUNCTIONS = 4, 6, 13, 17, 21


class Timed:
    """A function of bbob, in the box [-5, 5], that counts its calls and its own time."""

    def __init__(self, function: int, dim: int) -> None:
        self.problem = cocoex.BareProblem("bbob", function, dim, 1)
        self.bounds, self.start = [(-5.0, 5.0)] * dim, np.zeros(dim)
        self.calls, self.seconds = 0, 0.0

    def __call__(self, x: np.ndarray) -> float:
        began = time.process_time()
        value = self.problem(x)
        self.calls, self.seconds = self.calls + 1, self.seconds + time.process_time() - began
        return value


def seconds(task: Callable[..., object], *args: object, **options: object) -> float:
    began = time.process_time()
    task(*args, **options)
    return time.process_time() - began


def auto() -> None:
    """Over 1,000 × D evaluations. pycma's cost does not change in a run, so its runs are short."""
    for dim in 5, 10, 20, 100:
        ratios, excesses = [], []
        for function in FUNCTIONS:
            # COCO's rotations end at 54 variables, so the larger problem is made of five blocks.
            f, g = (Timed(function, dim) if dim <= 40 else Blocks(function) for _ in range(2))
            own = (seconds(ours, "auto", f, 1000 * dim) - f.seconds) / f.calls
            peer = (seconds(pycma, g, 3000) - g.seconds) / g.calls
            ratios.append(own / peer)
            excesses.append((own - peer) * f.calls)
        print(f"Auto / pycma, {dim}-D: mean {np.mean(ratios):.2f}, worst {max(ratios):.2f}", end="")
        print(f"; at most {max(excesses):.1f} s more")


class Blocks(Timed):
    def __init__(self, function: int) -> None:
        super().__init__(function, 20)
        block = self.problem
        self.problem = lambda x: sum(map(block, x.reshape(5, 20)))
        self.bounds, self.start = self.bounds * 5, np.zeros(100)


def bayesian() -> None:
    """Over 300 evaluations, which is as long as `Auto` uses the Gaussian process."""
    for method, dim in itertools.product(("auto", "bayesian"), (5, 10, 30)):
        own = []
        for function in FUNCTIONS:
            f = Timed(function, dim)
            own.append((seconds(ours, method, f, 300) - f.seconds) / f.calls * 1e3)
        print(f"{method}, {dim}-D: mean {np.mean(own):.1f} ms, worst {max(own):.1f} ms")


def diagonal() -> None:
    costs = []
    for dim in 1000, 10_000:
        task = ours, "cma-es", Ellipsoid(dim), 3000
        own = min(seconds(*task, covariance="diagonal") for _ in range(3))
        tracemalloc.start()
        seconds(*task, covariance="diagonal")
        costs.append((own / 3000 * 1e6, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
        print(f"Diagonal, {dim}-D: {costs[-1][0]:.0f} µs an evaluation, {costs[-1][1]:.1f} MB")
    print("Growth: {:.1f} times the time, {:.1f} times the memory".format(*np.divide(*costs[::-1])))


def memory() -> None:
    """The record of evaluations is full after 100,000, so nothing should grow from there on."""
    opt = optkit.CMAES(bounds=[(-5, 5)] * 10, warm_start=True, random_state=1)
    f = cocoex.BareProblem("bbob", 24, 10, 1)
    for budget in 200_000, 1_000_000:
        opt.set_params(max_evals=budget).fit(f)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"Peak memory of the process after {budget:,} evaluations: {peak:.0f} MB")


def threads() -> None:
    for dim in 5, 20, 40, 100:
        best = {None: np.inf, 1: np.inf}
        for limit in [None, 1] * 7:
            with threadpool_limits(limit):
                began = time.perf_counter()
                ours("cma-es", Ellipsoid(dim), 5000)
                best[limit] = min(best[limit], time.perf_counter() - began)
        print(f"Default threads / one thread, {dim}-D: {best[None] / best[1]:.2f}")


def importing() -> None:
    needed = "scipy.linalg, scipy.optimize, scipy.special, sklearn.base"
    code = "import time; t = time.thread_time(); import {}; print(time.thread_time() - t)"
    best = {"optkit": np.inf, needed: np.inf}
    for modules in [*best] * 7:
        took = float(subprocess.check_output([sys.executable, "-c", code.format(modules)]))
        best[modules] = min(best[modules], took)
    print(f"import optkit: {best['optkit']:.2f} s, {best['optkit'] / best[needed]:.2f} of {needed}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (memory, auto, bayesian, diagonal, threads)}
    parts["import"] = importing
    for name in sys.argv[1:] or parts:
        with threadpool_limits(None if name == "threads" else 1):
            parts[name]()
