"""The ERT scores of `Auto` and `CMAES` on COCO's testbeds.

`Auto` also runs in a shifted box. The experiments cma-es-bbob and cma-es-bbob-mixint run `CMAES`,
in 5-D and 10-D.

    python benchmarks/auto_scores.py [EXPERIMENT ...] [-d 5 10 20]

Instances 1 to 15 and 10,000 × D evaluations. Runs resume from --folder; empty it after a change
to the code. Each score replaces its row of results/auto_scores.csv.
"""

import argparse
import csv
from functools import partial
from pathlib import Path

import numpy as np

from optkit import benchmark
from optkit.benchmark._results import Series, ert_score

TABLE = Path(__file__).parent / "results" / "auto_scores.csv"


#: The solver, the suite, and the shift of the box.
EXPERIMENTS = {
    **{suite: ("auto", suite, 0.0) for suite in ("bbob", "bbob-mixint", "bbob-noisy")},
    "bbob-shifted": ("auto", "bbob", 0.1),
    **{f"cma-es-{suite}": ("cma-es", suite, 0.0) for suite in ("bbob", "bbob-mixint")},
}


def measure(experiment: str, dim: int, folder: Path, workers: int) -> dict[int, np.ndarray]:
    """The ERT of 15 trials, by function and target; inf where it is sure to be above the cap.

    A target that the first 8 trials all miss has an ERT of more than 8/7 of the budget, and the
    score cuts that off whatever the other 7 do. So those do not pursue it.
    """
    solver, suite, shift = EXPERIMENTS[experiment]
    run = partial(benchmark.run, solver, suite, dimensions=dim, shift=shift, workers=workers)
    first = run(instances=range(1, 9), final_target=1e-7, folder=folder / f"{experiment}-{dim}")
    hardest = {
        function: benchmark.TARGETS[np.isfinite(row).sum() - 1]
        for (function, _), row in first.ert.items()
        if np.isfinite(row).any()
    }
    rest = run(
        functions=list(hardest),
        instances=range(9, 16),
        final_target=hardest,
        folder=folder / f"{experiment}-{dim}-rest",
    )
    ert = {function: row for (function, _), row in first.ert.items()}
    for function, target in hardest.items():
        trials = [trial for part in (first, rest) for trial in part._series[function, dim].trials]
        assert len(trials) == 15
        ert[function] = np.nan_to_num(Series(trials, 15, target).ert(), nan=np.inf)
    return ert


def store(experiment: str, dim: int, score: float) -> None:
    _, *rows = csv.reader(TABLE.read_text().splitlines() if TABLE.exists() else [""])
    scores = {(name, int(d)): value for name, d, value in rows} | {
        (experiment, dim): f"{score:.0f}"
    }
    lines = [f"{name},{d},{value}\n" for (name, d), value in sorted(scores.items())]
    TABLE.write_text("".join(["experiment,dimension,ert_score\n", *lines]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("experiments", nargs="*", default=list(EXPERIMENTS))
    parser.add_argument("-d", "--dimensions", type=int, nargs="+", default=[5, 10, 20])
    parser.add_argument("-j", "--workers", type=int, default=-1)
    parser.add_argument("--folder", type=Path, default=Path("exdata/auto"))
    options = parser.parse_args()
    for dim in options.dimensions:
        for experiment in options.experiments:
            if dim > 10 and "cma-es" in experiment:
                continue
            ert = measure(experiment, dim, options.folder, options.workers)
            by_function = [f"f{f}: {ert_score([row], dim):.0f}" for f, row in ert.items()]
            score = ert_score(ert.values(), dim)
            print(f"{experiment} in {dim}-D: {score:.1f} ({', '.join(by_function)})", flush=True)
            store(experiment, dim, score)


if __name__ == "__main__":
    main()
