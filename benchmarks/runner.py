"""Carries out a study's runs in worker processes, stores each, and keeps the study's tables."""

import hashlib
import itertools
import multiprocessing
import pickle
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from benchmarks.solvers import is_ours
from benchmarks.trees import CHECKOUT, digest, enter

RESULTS = Path(__file__).parent / "results"

#: The keywords of one run: plain values, among them the name of a `solver`.
Cell = dict[str, Any]
#: Takes a cell's keywords, and returns what it measured.
Measure = Callable[..., dict[str, Any]]


class UsageError(Exception):
    """The command's options do not suit the study."""


def grid(**axes: Iterable[Any]) -> list[Cell]:
    """A cell for each combination. The last axis changes fastest."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


@dataclass
class Runner:
    """Its fields are the command's options."""

    folder: Path
    jobs: int = 1
    quick: bool = False
    only: dict[str, list[str]] = field(default_factory=dict)
    trees: dict[str, Path] = field(default_factory=dict)
    tune: bool = False
    yahpo: Path | None = None
    published: str | None = None
    _missing: set[str] = field(default_factory=set, init=False)  #: Solvers that are not installed.
    _tunes: bool = field(default=False, init=False)  #: Whether the study has problems for tuning.

    def __post_init__(self) -> None:
        if self.jobs < 1:
            raise UsageError(f"--jobs must be at least 1, got {self.jobs}")
        for tree in self.trees.values():
            if not (tree / "optkit" / "__init__.py").exists():
                raise UsageError(f"--tree must be a checkout of optkit, got {tree}")

    def few(self, items: Iterable[Any], count: int = 1) -> list[Any]:
        """All the items, or the first `count` in a quick run."""
        return list(items)[: count if self.quick else None]

    def half(self, reported: Any, for_tuning: Any) -> Any:
        self._tunes = True
        return for_tuning if self.tune else reported

    def refuse(self, *options: str) -> None:
        """End the study if it was given one of these options."""
        given = {"--only": self.only, "--tree": self.trees, "--tune": self.tune}
        if unfit := [option for option in options if given[option]]:
            raise UsageError(f"this study does not take {unfit[0]}")

    def run(self, measure: Measure, cells: Sequence[Cell], timed: bool = False) -> pd.DataFrame:
        """A row for each chosen cell, with its keywords and what was measured."""
        return self.execute(measure, self.choose(cells), timed)

    def choose(self, cells: Sequence[Cell]) -> list[Cell]:
        """Those that `only` allows, and after each of optkit's a copy for every other tree."""
        if not self._tunes:
            self.refuse("--tune")
        for key, wanted in self.only.items():
            known = dict.fromkeys(str(cell[key]) for cell in cells if key in cell)
            if not set(wanted) <= set(known):
                keys = dict.fromkeys(itertools.chain(*cells))
                choices = (
                    f"{key} among {', '.join(known)}" if known else f"one of {', '.join(keys)}"
                )
                raise UsageError(f"--only must name {choices}, got {key}={','.join(wanted)}")
            cells = [cell for cell in cells if str(cell.get(key)) in wanted]
        suffixes = ["", *(f"@{name}" for name in self.trees)]
        return [
            cell | {"solver": cell["solver"] + suffix}
            for cell in cells
            for suffix in (suffixes if is_ours(cell["solver"]) else [""])
        ]

    def execute(self, measure: Measure, cells: Sequence[Cell], timed: bool = False) -> pd.DataFrame:
        """Timed cells run one at a time and are not stored, so that all meet the same machine."""
        jobs, spawn = 1 if timed else self.jobs, multiprocessing.get_context("spawn")
        with ExitStack() as stack:
            pools = {
                tree: stack.enter_context(ProcessPoolExecutor(jobs, spawn, enter, (tree,)))
                for tree in {CHECKOUT, *self.trees.values()}
            }
            threads = ThreadPoolExecutor(jobs)
            stack.callback(threads.shutdown, cancel_futures=True)
            pending = threads.map(lambda cell: self._row(measure, cell, pools, timed), cells)
            rows = [row for row in tqdm(pending, total=len(cells), disable=None) if row]
        if cells and not rows:
            raise UsageError("no run could be made, since a package is missing")
        return pd.DataFrame(rows)

    def _row(
        self, measure: Measure, cell: Cell, pools: dict[Path, Executor], timed: bool
    ) -> Cell | None:
        solver, _, name = cell["solver"].partition("@")
        tree, keywords = self.trees.get(name, CHECKOUT), cell | {"solver": solver}
        key = hashlib.sha256(repr(sorted(keywords.items())).encode()).hexdigest()[:20]
        owner = digest(tree) if is_ours(solver) else "peers"
        path = self.folder / owner / f"{measure.__module__}.{measure.__name__}" / solver / key
        if path.exists():
            return cell | pickle.loads(path.read_bytes())
        if cell["solver"] in self._missing:
            return None
        try:
            found = pools[tree].submit(measure, **keywords).result()
        except ModuleNotFoundError as error:
            self._missing.add(cell["solver"])
            print(f"{cell['solver']} is left out: {error}", file=sys.stderr)
            return None
        except Exception as error:
            error.add_note(f"The run was {cell}.")
            raise
        if not timed:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{name}draft")
            draft.write_bytes(pickle.dumps(found))
            draft.replace(path)
        return cell | found

    def keep(
        self, name: str, table: pd.DataFrame, digits: int = 3, show: bool = True, merge: bool = True
    ) -> pd.DataFrame:
        """Print a table, and put its rows in place of those with the same index in `RESULTS`.

        Nothing is written unless each row rests on all the runs that the manual states. Returns
        the table, with the file's other rows if it was written.
        """
        table, keys, path = table.round(digits), table.index.names, RESULTS / f"{name}.csv"
        if show:
            print(table.to_string(), end="\n\n", flush=True)
        narrowed = {*self.only, *["solver"] * bool(self._missing)}
        if self.quick or self.tune or self.trees or table.empty or not narrowed <= set(keys):
            return table
        if merge and path.exists():
            rows = pd.read_csv(path, dtype=dict.fromkeys(keys, str))
            new = table.reset_index().astype(dict.fromkeys(keys, str))
            if list(rows) == list(new):
                table = pd.concat([rows, new]).drop_duplicates(keys, keep="last").set_index(keys)
        table.to_csv(path, lineterminator="\n")
        return table
