"""Reproduce Doerr, Fouz, Schmidt and Wahlström (2009), Nelder-Mead with halfruns on bbob.

python benchmarks/reproduce_nelder_mead.py --published published_ert.csv [--parts reshaping]
"""

import numpy as np
from study import Rows, Study, ert_ratio

from optkit import NelderMead
from optkit._strategies.base import Context, Strategy
from optkit._strategies.simplex.restarts import Halfruns, HalfrunSettings
from optkit._strategies.simplex.search import Simplex, SimplexSettings
from optkit.benchmark._reproduce import _look_up, agreement, hardest_counted_targets


def stated_delta(study: Study) -> Rows:
    """The agreement with δ = 2, as the paper's text has it, from one trial on each instance."""
    tables, _ = _look_up(study.options.published, "bbob", ["NELDERDOERR"])
    yield "delta", "dimension", "agreement", "within_factor_2"
    for table in tables.values():
        few = {"instances": range(1, 6), "final_target": hardest_counted_targets(table)}
        for name, delta in ("stated-delta", 2), ("default-delta", 4):
            ert = study.run(name, NelderMead(sigma0=delta), dimensions=[5, 20], **few).ert
            for dim in 5, 20:
                found = agreement(ert, table, dim)
                yield delta, dim, found.ratio, found.within_factor_2


def reshaping(study: Study) -> Rows:
    """Does reshaping rescue the search in 20-D? The ERT to 1e-7."""
    functions = [1, 2, 8]
    yield "reshaping", *(f"f{f}" for f in functions)
    for on in True, False:
        optimizer = NelderMead(reshaping=on)
        ert = study.run(f"reshaping-{on}", optimizer, functions=functions, dimensions=20).ert
        yield on, *(ert[f, 20][-1] for f in functions)


def halfruns(study: Study) -> Rows:
    """Do halfruns shorten the worst runs? Runtimes to 1e-7 in 5-D, where restarts are needed."""
    functions, trials = [6, 13, 21, 22], [1, 2, 3, 4, 5] * 15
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
                starts.extend([context.domain.uniform(context.rng, 1)[0]] * 8)
            step = np.full(context.domain.dim, context.rng.uniform(0, 0.4))
            return Simplex(context, SimplexSettings(), starts.pop(), step)

        return Halfruns(context, launch, HalfrunSettings())


def one_point(study: Study) -> Rows:
    """Do eight starts from one point do nearly as well as fresh ones with the same mean δ?"""
    fresh = study.run("fresh", NelderMead(sigma0=2), budget=2000)
    repeated = study.run("one-point", EightFromOnePoint(), budget=2000)
    yield "fresh_score", "one_point_score", "ert_ratio"
    yield fresh.score(5), repeated.score(5), ert_ratio(repeated, fresh, 5)


if __name__ == "__main__":
    Study("nelder-mead", __doc__, stated_delta, reshaping, halfruns, one_point).main()
