"""Find the published runtimes of a paper's algorithms, and measure our agreement with them."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from optkit.benchmark import _cocopp
from optkit.benchmark._results import FULL_BUDGET, ErtTable, by_function, geometric_mean
from optkit.benchmark._table import read_table
from optkit.benchmark._targets import TARGETS


@dataclass(frozen=True)
class Agreement:
    """Our ERT over the published one, both up to 10,000 × D, where the published one is below that.

    Attributes
    ----------
    ratio : float
        The geometric mean over all such functions and targets. Below 1, ours is faster.
    by_function : dict
        The same mean for each function.
    """

    ratio: float
    by_function: dict[int, float]

    @property
    def within_factor_2(self) -> float:
        """The share of functions whose own mean is between 0.5 and 2."""
        return float(np.mean([0.5 <= ratio <= 2 for ratio in self.by_function.values()]))


def agreement(ours: ErtTable, published: ErtTable, dimension: int) -> Agreement | None:
    """Compare the functions that both tables have. Return None if no cell counts."""
    limit = FULL_BUDGET * dimension
    ratios = {}
    for function, theirs in by_function(published, dimension).items():
        counted = theirs <= limit
        if (function, dimension) in ours and counted.any():
            ratios[function] = (np.minimum(ours[function, dimension], limit) / theirs)[counted]
    if not ratios:
        return None
    overall = geometric_mean(np.concatenate(list(ratios.values())))
    return Agreement(overall, {function: geometric_mean(r) for function, r in ratios.items()})


def hardest_counted_targets(published: ErtTable) -> dict[int | tuple[int, int], float]:
    """Return, by function and dimension, the last target that the agreement needs."""
    return {
        (function, dimension): np.compress(ert <= FULL_BUDGET * dimension, TARGETS).min(
            initial=TARGETS[0]
        )
        for (function, dimension), ert in published.items()
    }


def from_archive(suite: str, names: Sequence[str]) -> dict[str, ErtTable]:
    """Return those of the named runs that COCO's archive has."""
    paths = _cocopp.fetch(suite, names)
    return {name: _cocopp.read_runs(path)[0].ert for name, path in paths.items()}


def from_sources(
    sources: Sequence[str | os.PathLike[str]], suite: str, names: Sequence[str]
) -> dict[str, ErtTable]:
    """Return the named runs from CSV tables, COCO folders, and entries of COCO's archive."""
    found = _merge(pair for source in sources for pair in _read(source, suite))
    matched = _match(found, names)
    if not matched:
        raise ValueError(
            f"published holds no runs of {', '.join(names)} on {suite}; it has"
            f" {', '.join(found) or 'none on that suite'}"
        )
    return matched


def _merge(tables: Iterable[tuple[str, ErtTable]]) -> dict[str, ErtTable]:
    """Join the tables of one algorithm, however it is spelled. Of two rows the later prevails."""
    spellings: dict[str, str] = {}
    merged: dict[str, ErtTable] = {}
    for name, table in tables:
        first = spellings.setdefault(plain(name), name)
        merged[first] = {**merged.get(first, {}), **table}
    return merged


def _read(source: str | os.PathLike[str], suite: str) -> Iterable[tuple[str, ErtTable]]:
    path = Path(source)
    if path.is_file() and path.suffix not in _cocopp.PACKED_SUFFIXES:
        return read_table(path, suite).items()
    if path.exists():
        return [(runs.name, runs.ert) for runs in _cocopp.read_runs(path) if runs.suite == suite]
    problem = f"published {os.fspath(source)!r} is no file or folder"
    if not isinstance(source, str) or path.is_absolute() or path.suffix.lower() == ".csv":
        raise FileNotFoundError(problem)
    try:
        tables = from_archive(suite, [source])
    except _cocopp.CocoppError as error:
        raise FileNotFoundError(f"{problem}, and COCO's archive is out of reach: {error}") from None
    if not tables:
        raise FileNotFoundError(f"{problem}, and not in COCO's archive for {suite}")
    return [(path.name, tables[source])]


def _match(found: Mapping[str, ErtTable], names: Sequence[str]) -> dict[str, ErtTable]:
    """Pair runs with names. The only run is taken for the only name, whatever it is called."""
    if len(found) == len(names) == 1:
        return dict(zip(names, found.values(), strict=True))
    matched = {}
    for name in names:
        # COCO's archive appends the author, as in AMALGAM_bosman_noiseless. A whole name prevails.
        whole = [run for run in found if plain(run) == plain(name)]
        runs = whole or [run for run in found if plain(run.partition("_")[0]) == plain(name)]
        if len(runs) > 1:
            raise ValueError(f"published holds several runs of {name}: {', '.join(runs)}")
        if runs:
            matched[name] = found[runs[0]]
    return matched


def plain(name: str) -> str:
    """Drop case and punctuation from a name."""
    return re.sub(r"[\W_]", "", name).lower()
