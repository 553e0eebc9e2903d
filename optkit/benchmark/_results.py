"""The runtimes of an experiment, and the measures made of them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from optkit.benchmark._suites import SUITES
from optkit.benchmark._targets import TARGETS, targets_of

Floats: TypeAlias = NDArray[np.float64]
ErtTable: TypeAlias = Mapping[tuple[int, int], Floats]  # (function, dimension) to ERT by target

FULL_BUDGET = 10_000  # evaluations per dimension; both measures cut runtimes off here

SHARED_NOISE = (
    "Its trials all had the same noise, so they are not independent."
    " Run it in a new folder to give each its own."
)
UNKNOWN_BEST = (
    "COCO knows no best hypervolume on bbob-biobj-mixint, nor on instances 11 to 15 of bbob-biobj."
    " There it measures from 1, which no front reaches, so a target may be out of every solver's"
    " reach."
)


@dataclass(frozen=True)
class Trial:
    """One run on one instance: the least error after some evaluations, and at its end."""

    instance: int
    evaluations: Floats
    errors: Floats

    def runtimes(self, targets: Floats) -> Floats:
        """Return the evaluations that each target took, or inf."""
        reached = self.errors[:, None] <= targets
        return np.where(reached, self.evaluations[:, None], np.inf).min(axis=0)


@dataclass(frozen=True)
class Series:
    """The trials on one function in one dimension."""

    trials: Sequence[Trial]
    planned: int
    final_target: float
    budget: float | None = None  # evaluations per dimension; COCO's own files do not tell it
    shift: float = 0.0
    shared_noise: bool = False  # whether every trial drew the same noise

    def runtimes(self, targets: Iterable[float]) -> Floats:
        """Return the evaluations by trial and target, with inf where a target was missed."""
        wanted = np.fromiter(targets, float)
        return np.array([trial.runtimes(wanted) for trial in self.trials])

    def lengths(self) -> Floats:
        """Return the evaluations that each trial made in all."""
        return np.array([trial.evaluations[-1] for trial in self.trials])

    def ert(self, targets: Sequence[float] = TARGETS) -> Floats:
        """Return the evaluations spent per success, with NaN past the final target."""
        runtimes = self.runtimes(targets)
        spent = np.minimum(runtimes, self.lengths()[:, None])
        # As in cocopp, each instance weighs the same, however often it was run.
        repeats = Counter(trial.instance for trial in self.trials)
        weights = np.array([1 / repeats[trial.instance] for trial in self.trials])
        with np.errstate(divide="ignore"):
            ert = weights @ spent / (weights @ np.isfinite(runtimes))
        return np.where(np.array(targets) >= self.final_target, ert, np.nan)

    def successes(self) -> int:
        """Return how many trials reached the final target."""
        return int(np.isfinite(self.runtimes([self.final_target])).sum())


class Results:
    """The runtimes of one solver on one suite. Printing it gives the ERT tables.

    `run` and `load` make these.

    Attributes
    ----------
    name, suite : str
        The solver and the testbed.
    targets : tuple of float
        The distances from the best value that `ert` and the score use. They are `TARGETS` with one
        objective. With two they are 1, 0.1, 0.01 and 0.001 of missing hypervolume.
    ert : dict
        For each ``(function, dimension)``, the expected running time to each of `targets`: the
        evaluations that all trials spent before reaching it, per trial that did. It is inf if none
        did, and NaN for a target past the one at which the trials were ended.
    n_trials, n_planned : int
        The finished trials, and those asked for. They differ after an interruption.
    """

    def __init__(self, name: str, suite: str, series: Mapping[tuple[int, int], Series]) -> None:
        self.name = name
        self.suite = suite
        self.targets = targets_of(suite).scored
        self._series = {key: series[key] for key in sorted(series) if series[key].trials}
        self.ert = {key: one.ert(self.targets) for key, one in self._series.items()}
        self.n_trials = sum(len(one.trials) for one in series.values())
        self.n_planned = sum(one.planned for one in series.values())

    @property
    def dimensions(self) -> list[int]:
        """The dimensions that have results."""
        return sorted({dimension for _, dimension in self.ert})

    def score(self, dimension: int) -> float:
        """Return the ERT score, which reads as typical evaluations per dimension.

        Parameters
        ----------
        dimension : int
            One of `dimensions`.

        Returns
        -------
        float
            The geometric mean of min(ERT / D, 10,000) over the functions that were run and
            `targets`. Lower is better. NaN if trials were ended before the last of the targets.
        """
        if dimension not in self.dimensions:
            raise ValueError(f"dimension must be among {self.dimensions}; got {dimension!r}")
        return ert_score(by_function(self.ert, dimension).values(), dimension)

    def __repr__(self) -> str:
        return f"<Results of {self.name} on {self.suite}>"

    def __str__(self) -> str:
        parts = [self._table(dimension) for dimension in self.dimensions]
        if self.n_trials < self.n_planned:
            parts.append(f"Interrupted: {self.n_trials} of {self.n_planned} trials are done.")
        if self._has_shared_noise():
            parts.append(f"{self.name}: {SHARED_NOISE}")
        if self._lacks_best_values():
            parts.append(UNKNOWN_BEST)
        return "\n\n".join(parts)

    def _lacks_best_values(self) -> bool:
        unknown = SUITES[self.suite].without_best if self.suite in SUITES else ()
        return any(t.instance in unknown for one in self._series.values() for t in one.trials)

    def _has_shared_noise(self) -> bool:
        return any(one.shared_noise for one in self._series.values())

    def _table(self, dimension: int) -> str:
        rows = [["target", *map(format_target, self.targets), "solved", "score"]]
        erts = by_function(self.ert, dimension)
        for function, ert in erts.items():
            series = self._series[function, dimension]
            solved = f"{series.successes()}/{len(series.trials)}"
            score = ert_score([ert], dimension)
            rows.append([f"f{function}", *map(format_count, ert), solved, format_count(score)])
        lines = [f"{self.name} on {self.suite}, {dimension}-D: ERT in evaluations", align(rows)]
        if np.isfinite(score := self.score(dimension)):
            lines.append(
                f"ERT score in {dimension}-D over {format_functions(len(erts))}: {score:.1f}"
            )
        return "\n".join(lines)


def by_function(table: ErtTable, dimension: int) -> dict[int, Floats]:
    """Return the rows of one dimension."""
    return {function: table[function, d] for function, d in sorted(table) if d == dimension}


def geometric_mean(values: Floats) -> float:
    """Return the geometric mean of all entries."""
    return float(np.exp(np.log(values).mean()))


def ert_score(erts: Iterable[Floats], dimension: int) -> float:
    """Return the geometric mean of min(ERT / D, 10,000)."""
    return geometric_mean(np.minimum(np.array(list(erts)) / dimension, FULL_BUDGET))


def format_target(target: float) -> str:
    """Write a power of ten as COCO's tables do, such as 1e-5."""
    return f"1e{round(np.log10(target))}"


def format_count(count: float) -> str:
    """Write a number of evaluations, with a dash for one that was not measured."""
    return "-" if np.isnan(count) else f"{count:.{int(count < 10)}f}"


def format_functions(count: int) -> str:
    """Write a number of functions."""
    return f"{count} function{'s' * (count != 1)}"


def align(rows: Sequence[Sequence[str]]) -> str:
    """Lay out a table with its first column to the left and the others to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([label.ljust(first), *map(str.rjust, cells, widths)]) for label, *cells in rows
    )
