"""Run one of the studies behind docs/results.md."""

import argparse
import os
from pathlib import Path

# These are read when NumPy is imported, here and in every worker.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

from benchmarks.runner import Runner, UsageError
from benchmarks.studies.catalogue import STUDIES


def pair(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not (name and value):
        raise argparse.ArgumentTypeError(f"must have the form NAME=VALUE, got {text!r}")
    return name, value


def main() -> None:
    listing = [f"  {name:20}{study.__doc__.splitlines()[0]}" for name, study in STUDIES.items()]
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog="\n".join(["studies:", *listing]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add, pairs = parser.add_argument, {"type": pair, "action": "append", "default": []}
    add("study", choices=STUDIES, metavar="STUDY")
    add("-j", "--jobs", type=int, default=os.cpu_count(), help="processes (default: all cores)")
    add("--quick", action="store_true", help="run a small subset, and keep no table")
    add("--only", **pairs, metavar="KEY=A,B", help="choose runs, such as solver=auto or dim=5,10")
    add("--tree", **pairs, metavar="NAME=PATH", help="also run the optkit of another checkout")
    add("--tune", action="store_true", help="use the problems that are meant for tuning")
    add("--folder", type=Path, default="exdata/benchmarks", help="for the raw runs")
    add("--yahpo", type=Path, help="a clone of yahpo_data, for the tuning tasks that need it")
    add("--published", help="a CSV table or COCO folder (default: COCO's archive)")
    options = vars(parser.parse_args())
    options["only"] = {key: values.split(",") for key, values in options["only"]}
    options["trees"] = {name: Path(path).resolve() for name, path in options.pop("tree")}
    try:
        STUDIES[options.pop("study")](Runner(**options))
    except (UsageError, ModuleNotFoundError) as error:
        parser.error(str(error))


main()
