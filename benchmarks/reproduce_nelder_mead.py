"""Reproduce Doerr, Fouz, Schmidt and Wahlström (2009), Nelder-Mead with halfruns on bbob.

python benchmarks/reproduce_nelder_mead.py --published published_ert.csv [--parts reshaping]
"""

import numpy as np
from study import Rows, Study, ert_ratio

from optkit import NelderMead
from optkit._searches.base import Context, Strategy
from optkit._searches.simplex.restarts import Halfruns
from optkit._searches.simplex.search import Simplex
from optkit.benchmark._published import agreement, hardest_counted_targets


def delta(study: Study) -> Rows:
    """The agreement with the stated δ = 2 and with ours, where 20-D is solved to 1e-7."""
    yield "delta", "dimension", "agreement", "within_factor_2"
    for table in study.published().values():
        cells = {"functions": [1, 2, 5, 8, 9, 21], "dimensions": [5, 20]}
        ends = hardest_counted_targets(table)
        for step in 2, 4:
            ours = study.run(f"delta-{step}", NelderMead(sigma0=step), final_target=ends, **cells)
            for dim in ours.dimensions:
                found = agreement(ours.ert, table, dim)
                yield step, dim, found.ratio, found.within_factor_2


def reshaping(study: Study) -> Rows:
    """Does reshaping rescue the search in 20-D? The ERT to 1e-7."""
    functions = [1, 2]
    yield "reshaping", *(f"f{f}" for f in functions)
    for on in True, False:
        cells = {"functions": functions, "dimensions": 20}
        ert = study.run(f"reshaping-{on}", NelderMead(reshaping=on), **cells).ert
        yield on, *(ert[f, 20][-1] for f in functions)


def halfruns(study: Study) -> Rows:
    """Do halfruns shorten the worst runs? Runtimes to 1e-7 in 5-D, where restarts are needed."""
    functions, trials = [13, 21, 22], study.instances * 10
    yield "function", "halfruns", "median", "90_percent", "worst"
    for on in True, False:
        optimizer = NelderMead(halfruns=on)
        results = study.run(f"halfruns-{on}", optimizer, functions=functions, instances=trials)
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


def one_point(study: Study) -> Rows:
    """Do eight starts from one point do nearly as well as fresh ones with the same mean δ?"""
    fresh = study.run("fresh", NelderMead(sigma0=2), budget=1000)
    repeated = study.run("one-point", EightFromOnePoint(), budget=1000)
    yield "fresh_score", "one_point_score", "ert_ratio"
    yield fresh.score(5), repeated.score(5), ert_ratio(repeated, fresh, 5)


if __name__ == "__main__":
    Study("nelder-mead", __doc__, delta, reshaping, halfruns, one_point).main()
