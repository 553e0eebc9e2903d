"""The conditions of a run that its score depends on, so that the page can show and compare them."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from optkit.benchmark._results import Results

#: Marks a budget that is known only from the longest trial.
AT_LEAST = "at least "


def conditions(results: Results) -> dict[str, str]:
    """Return the budget, the instances and the shift of the box as text, by column title."""
    series = results._series.values()
    budgets = {one.budget for one in series if one.budget is not None}
    if budgets:
        budget = f"{max(budgets):,.10g} × D"
    else:
        lengths = (one.lengths().max() / d for (_, d), one in results._series.items())
        budget = f"{AT_LEAST}{max(lengths, default=0):,.0f} × D"
    return {
        "Budget": budget,
        "Instances": _ranges(trial.instance for one in series for trial in one.trials),
        "Shift": f"{max((one.shift for one in series), default=0):g}",
    }


def differences(runs: Sequence[Results]) -> list[str]:
    """Return the titles of the conditions that are not known to be the same in all runs."""
    rows = [conditions(results) for results in runs]
    return [
        title for title in rows[0] if len({row[title].removeprefix(AT_LEAST) for row in rows}) > 1
    ]


def _ranges(numbers: Iterable[int]) -> str:
    """Write numbers as in 1–5, 8."""
    pairs = enumerate(sorted(set(map(int, numbers))))
    runs = [[n for _, n in run] for _, run in groupby(pairs, lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
