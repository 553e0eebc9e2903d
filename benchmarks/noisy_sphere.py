"""How good and how fair the answer is, on a 5-D sphere with noise of standard deviation 1.

python benchmarks/noisy_sphere.py > benchmarks/results/noisy_sphere.csv
"""

import numpy as np
from numpy.typing import NDArray

import optkit

METHODS = ["auto", "cma-es", "amalgam", "iamalgam", "cauchy-eda", "nelder-mead", "vns", "bayesian"]
DIM, BUDGET, SEEDS = 5, 1000, 100


def one_run(method: str, seed: int) -> tuple[float, float, float, float, float]:
    """The true values at the answer and at the search's luckiest draw, and what was reported."""
    rng = np.random.default_rng([METHODS.index(method), seed])
    centre = rng.uniform(-4, 4, DIM)
    draws = []

    def true(x: NDArray[np.float64]) -> float:
        return float(np.sum((x - centre) ** 2))

    def noisy(x: NDArray[np.float64]) -> float:
        draws.append((true(x) + rng.normal(), true(x)))
        return draws[-1][0]

    result = optkit.minimize(
        noisy, method=method, bounds=[(-5, 5)] * DIM, noisy=True, max_evals=BUDGET, rng=seed
    )
    luckiest, at_luckiest = min(draws[: -result.nfev_by_part["re-evaluation"]])
    return true(result.x), at_luckiest, luckiest, result.fun, result.fun_stderr


def main() -> None:
    print("method,true_at_x,true_at_luckiest,wins,luckiest_bias,bias,bias_stderr,within_2_stderr")
    for method in METHODS:
        runs = np.array([one_run(method, seed) for seed in range(1000, 1000 + SEEDS)])
        at_x, at_luckiest, luckiest, fun, stderr = runs.T
        errors = fun - at_x
        figures = [
            *(at_x.mean(), at_luckiest.mean(), np.mean(at_x < at_luckiest)),
            *(np.mean(luckiest - at_luckiest), errors.mean(), errors.std(ddof=1) / SEEDS**0.5),
            np.mean(np.abs(errors) < 2 * stderr),
        ]
        print(method, *(f"{figure:.3f}" for figure in figures), sep=",", flush=True)


if __name__ == "__main__":
    main()
