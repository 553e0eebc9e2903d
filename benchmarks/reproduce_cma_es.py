"""Reproduce Marty et al. (2023), CMA-ES with integer handling on bbob-mixint.

    python benchmarks/reproduce_cma_es.py --published published_ert.csv

It prints the agreement of the four variants in 5-D and 10-D, and then the paper's finding that the
floor 0.1 beats the default floor in 40-D. The same command resumes it.
"""

import argparse
import csv
from pathlib import Path

from optkit.benchmark import reproduce

TABLE = Path(__file__).parent / "results" / "cma_es_agreement.csv"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--published", help="a CSV table or COCO folder (default: COCO's archive)")
    parser.add_argument("--folder", default="exdata/cma-es-paper", help="for COCO's data")
    parser.add_argument("--workers", type=int, default=-1)
    shared = vars(parser.parse_args()) | {"full": True, "progress": True}

    variants = ["cma-IH", "cmaIH1e-1", "cma-NoIH", "CMA-ESwM"]
    small = reproduce("cma-es", variants=variants, dimensions=[5, 10], stop_early=True, **shared)
    print(small)
    large = reproduce(
        "cma-es", variants=variants[:2], dimensions=40, functions=[1, 2, 12], **shared
    )
    print(large)

    if agreements := small.agreement | large.agreement:
        with TABLE.open("w", newline="") as file:
            table = csv.writer(file, lineterminator="\n")
            table.writerow(["variant", "dimension", "functions", "agreement", "within_factor_2"])
            for key, one in agreements.items():
                shares = f"{one.ratio:.2f}", f"{one.within_factor_2:.2f}"
                table.writerow([*key, len(one.by_function), *shares])


if __name__ == "__main__":
    main()
