"""Integer probing against plain rounding, by the ERT score on bbob-mixint in 5-D.

python benchmarks/integer_probing.py [--folder exdata/integer-probing] [--workers 1] [--trials 15]
"""

import argparse
from pathlib import Path

from study import Rows, save

from optkit import benchmark

HANDLINGS = "none", "probing"


def scores(folder: Path, workers: int, trials: int) -> Rows:
    yield "optimizer", *HANDLINGS
    shared = {
        "budget": 1000,
        "instances": range(1, trials + 1),
        "final_target": 1e-7,
        "workers": workers,
    }
    for name in "amalgam", "iamalgam", "cauchy-eda", "nelder-mead", "vns":
        row = [name]
        for handling in HANDLINGS:
            own = {"options": {"integer_handling": handling}, "folder": folder / name / handling}
            row.append(benchmark.run(name, "bbob-mixint", **own, **shared).score(5))
        yield row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--folder", type=Path, default="exdata/integer-probing")
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--trials", type=int, default=15)
    save("integer_probing", scores(**vars(parser.parse_args())))
