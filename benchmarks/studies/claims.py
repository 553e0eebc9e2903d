"""The claims of the papers of 2009. Each yields the rows of a table, its header first."""

import cocoex
import numpy as np

from benchmarks.runner import Runner
from benchmarks.studies.papers import Paper, Rows, chosen
from optkit import VNS, AMaLGaM, CauchyEDA, IAMaLGaM, NelderMead, benchmark
from optkit._searches.base import Context, Strategy
from optkit._searches.simplex.restarts import Halfruns
from optkit._searches.simplex.search import Simplex
from optkit.benchmark._published import agreement, hardest_counted_targets

# AMaLGaM: Bosman, Grahl and Thierens

UNIMODAL = [1, 2, 5, 6, 8, 9, 10, 11, 12, 13, 14]
SEPARABLE = [1, 2, 5]


def incremental(paper: Paper) -> Rows:
    """Does iAMaLGaM need fewer evaluations on unimodal functions? The ratio of ERTs to 1e-7."""
    cells = {"functions": UNIMODAL, "dimensions": [5, 20]}
    plain, ours = (
        paper.run(f"unimodal-{kind.__name__}", kind(), **cells).ert for kind in (AMaLGaM, IAMaLGaM)
    )
    yield "dimension", *(f"f{f}" for f in UNIMODAL)
    for dim in 5, 20:
        yield dim, *(ours[f, dim][-1] / plain[f, dim][-1] for f in UNIMODAL)


def models(paper: Paper) -> Rows:
    """Do the smaller models need fewer on separable functions in 40-D? The ERT to 1e-7."""
    yield "optimizer", "covariance", *(f"f{f}" for f in SEPARABLE)
    for kind in AMaLGaM, IAMaLGaM:
        for model in "full", "bayesian", "diagonal":
            name, optimizer = f"{model}-{kind.__name__}", kind(covariance=model)
            ert = paper.run(name, optimizer, functions=SEPARABLE, dimensions=40).ert
            yield kind.__name__, model, *(ert[f, 40][-1] for f in SEPARABLE)


# The Cauchy EDA: Pošík

#: A function along the axes, and the same one rotated.
PAIRS = {"ellipsoid": (2, 10), "rosenbrock": (8, 9)}


def rotation(paper: Paper) -> Rows:
    """Does a rotation leave the ERT to 1e-7 as it is?"""
    functions = [f for pair in PAIRS.values() for f in pair]
    ert = paper.run("rotation", CauchyEDA(), functions=functions, dimensions=[5, 10]).ert
    yield "function", "dimension", "along_the_axes", "rotated"
    for name, pair in PAIRS.items():
        for dim in 5, 10:
            yield name, dim, *(ert[f, dim][-1] for f in pair)


def monotone(paper: Paper) -> Rows:
    """Does a rising function of f leave the run as it is? It counts those with the same history."""
    yield "change", "runs", "identical"
    for name, change in {"square root": np.sqrt, "logarithm": np.log}.items():
        runs = [[improvements(f, g) for g in (float, change)] for f in range(1, 25)]
        yield name, len(runs), sum(np.array_equal(*pair) for pair in runs)


def improvements(function: int, change: np.ufunc) -> np.ndarray:
    f = cocoex.BareProblem("bbob", function, 5, 1)
    optimizer = CauchyEDA(init_bounds=[(-5, 5)] * 5, max_evals=5000, random_state=function)
    return optimizer.fit(lambda x: change(f(x) - f.best_value() + 1e-9)).history_.x


# Nelder-Mead: Doerr, Fouz, Schmidt and Wahlström


def delta(paper: Paper) -> Rows:
    """The agreement with the stated δ = 2 and with ours, where 20-D is solved to 1e-7."""
    yield "delta", "dimension", "agreement", "within_factor_2"
    for table in paper.published().values():
        cells = {"functions": [1, 2, 5, 8, 9, 21], "dimensions": [5, 20]}
        ends = hardest_counted_targets(table)
        for step in 2, 4:
            ours = paper.run(f"delta-{step}", NelderMead(sigma0=step), final_target=ends, **cells)
            for dim in ours.dimensions:
                found = agreement(ours.ert, table, dim)
                yield step, dim, found.ratio, found.within_factor_2


def reshaping(paper: Paper) -> Rows:
    """Does reshaping rescue the search in 20-D? The ERT to 1e-7."""
    functions = [1, 2]
    yield "reshaping", *(f"f{f}" for f in functions)
    for on in True, False:
        cells = {"functions": functions, "dimensions": 20}
        ert = paper.run(f"reshaping-{on}", NelderMead(reshaping=on), **cells).ert
        yield on, *(ert[f, 20][-1] for f in functions)


def halfruns(paper: Paper) -> Rows:
    """Do halfruns shorten the worst runs? Runtimes to 1e-7 in 5-D, where restarts are needed."""
    functions, trials = [13, 21, 22], paper.instances * 10
    yield "function", "halfruns", "median", "90_percent", "worst"
    for on in True, False:
        optimizer = NelderMead(halfruns=on)
        results = paper.run(f"halfruns-{on}", optimizer, functions=functions, instances=trials)
        for f in functions:
            runtimes = results._series[f, 5].runtimes([1e-7])
            yield f"f{f}", on, *np.quantile(runtimes, [0.5, 0.9, 1], method="higher")


class EightFromOnePoint(NelderMead):
    """The paper's Table 2: each start serves eight times, with δ uniform in (0, 4)."""

    def _build(self, context: Context) -> Strategy:
        starts = []

        def launch() -> Simplex:
            if not starts:
                starts.extend([context.draw_starts(1)[0]] * 8)
            step = np.full(context.domain.dim, context.rng.uniform(0, 0.4))
            return Simplex(context, self._simplex_settings(), starts.pop(), step)

        return Halfruns(context, launch, self._halfrun_settings())


def one_point(paper: Paper) -> Rows:
    """Do eight starts from one point do nearly as well as fresh ones with the same mean δ?"""
    fresh = paper.run("fresh", NelderMead(sigma0=2), budget=1000)
    repeated = paper.run("one-point", EightFromOnePoint(), budget=1000)
    yield "dimension", "fresh_score", "one_point_score", "ert_ratio"
    yield 5, fresh.score(5), repeated.score(5), ert_ratio(repeated, fresh, 5)


def ert_ratio(results: benchmark.Results, base: benchmark.Results, dimension: int) -> float:
    """The geometric mean of one ERT over the other, over the targets that both have reached."""
    keys = [key for key in results.ert if key[1] == dimension]
    ours, theirs = (np.array([one.ert[key] for key in keys]) for one in (results, base))
    both = np.isfinite(ours + theirs)
    return float(np.exp(np.log(ours[both] / theirs[both]).mean()))


# VNS: García-Martínez and Lozano

MULTIMODAL = {3: "rastrigin", 15: "rotated rastrigin", 21: "gallagher"}
#: Too few evaluations for CMA-ES and 20 shakes, so VNS does not restart.
DIM, BUDGET = 5, 4000
#: Settings that leave nothing of VNS but restarts of its CMA-ES.
RESTARTS_ALONE = {"archive_size": 2, "patience": 1, "neighbourhoods": 1, "min_improvement": 1}


def components(paper: Paper) -> Rows:
    """Do the local EA and μCHC improve on CMA-ES? Median distances from the optimal value."""
    yield "function", "after_cma_es", "at_the_end", "runs_improved", "cma_es_restarts_alone"
    for function, name in MULTIMODAL.items():
        before, after, alone = np.transpose([trial(function, number) for number in range(1, 16)])
        improved = int(np.sum(after < before - 1e-3))
        yield name, np.median(before), np.median(after), improved, np.median(alone)


def trial(function: int, instance: int) -> np.ndarray:
    """The result of CMA-ES, that of VNS with no restart, and that of restarts alone."""
    f = cocoex.BareProblem("bbob", function, DIM, instance)
    shared = {"bounds": [(-5, 5)] * DIM, "max_evals": BUDGET, "random_state": instance}
    vns = VNS(**shared).minimize(f)
    # The archive is seeded first and CMA-ES runs next, so its result can be read off the history.
    spent = vns.nfev_by_part["vns seeding"] + vns.nfev_by_part["cma-es"]
    generated = vns.history.fun[vns.history.nfev <= spent][-1]
    alone = VNS(**shared, **RESTARTS_ALONE).minimize(f)
    return np.array([generated, vns.fun, alone.fun]) - f.best_value()


CLAIMS = {
    "amalgam": (incremental, models),
    "cauchy-eda": (rotation, monotone),
    "nelder-mead": (delta, reshaping, halfruns, one_point),
    "vns": (components,),
}


def check(runner: Runner) -> None:
    """The claims of the papers of 2009, with 5 trials."""
    cells = [
        {"solver": name, "claim": claim.__name__} for name, own in CLAIMS.items() for claim in own
    ]
    for cell in chosen(runner, cells):
        (claim,) = (one for one in CLAIMS[cell["solver"]] if one.__name__ == cell["claim"])
        paper = Paper(runner, cell["solver"], trials=1 if runner.quick else 5)
        paper.keep(cell["claim"], claim(paper))
