"""The lines of `verbose` that count candidates. scikit-learn's would count within each batch."""

from typing import Any

#: From this level on, scikit-learn prints the start of each fit, with its candidate's number.
_COUNTING_LEVEL = 10


class Progress:
    """Prints for a whole search. `verbose_of_fits` is the level that scikit-learn is left with."""

    def __init__(self, verbose: int) -> None:
        self.verbose = verbose
        self.verbose_of_fits = min(verbose, _COUNTING_LEVEL - 1)
        self._n_started = 0
        self._out_of = ""

    def begin(self, n_splits: int, n_iter: int | None, max_time: float | None) -> None:
        self._out_of = f"/{n_iter}" if n_iter else ""
        count = f"each of {n_iter} candidates, totalling {n_iter * n_splits} fits" if n_iter else ""
        time = f", with a limit of {max_time:g} seconds" if max_time else ""
        if self.verbose:
            print(f"Fitting {n_splits} folds for {count or 'each candidate'}{time}")

    def start(self, candidates: list[dict[str, Any]]) -> None:
        for params in candidates:
            self._n_started += 1
            if self.verbose >= _COUNTING_LEVEL:
                shown = ", ".join(f"{name}={value}" for name, value in sorted(params.items()))
                print(f"[CV; {self._n_started}{self._out_of}] START {shown}", flush=True)
