"""The ERT scores of the published runs that the manual sets beside ours.

    python benchmarks/published_scores.py [--published published_ert.csv]

Without --published they are fetched from COCO's archive, which needs the network.
"""

import argparse

from study import Rows, save

from optkit.benchmark._reproduce import _look_up
from optkit.benchmark._results import by_function, ert_score

RUNS = {
    "bbob": ["lq-CMA-ES", "HCMA", "CMA-ES-2019"],
    "bbob-mixint": ["cmaIH1e-1", "DE-scipy"],
    "bbob-noisy": ["IPOPsaACM", "IPOP-ACTCMA-ES"],
}


def scores(published: str | None) -> Rows:
    yield "suite", "algorithm", "dimension", "functions", "ert_score"
    for suite, names in RUNS.items():
        tables, notes = _look_up(published, suite, names)
        for note in notes:
            print(note)
        for name, table in tables.items():
            for dim in 5, 10, 20:
                if erts := by_function(table, dim):
                    yield suite, name, dim, len(erts), ert_score(erts.values(), dim)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--published", help="a CSV table or COCO folder (default: the archive)")
    save("published_scores", scores(parser.parse_args().published))
