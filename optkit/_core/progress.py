"""The progress bar."""

from typing import Any

from optkit._core.run import Run


class Progress:
    """Counts evaluations and shows the best value or the front's size, as text or as a widget."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._bar: Any = None

    def show(self, n_evals: int) -> None:
        """The first count is where the bar starts, so a replay does not enter its rate."""
        run, limits = self._run, self._run.limits
        if self._bar is None:
            from tqdm.auto import tqdm

            total = None if limits.open_ended else max(n_evals, limits.max_evals)
            self._bar = tqdm(total=total, initial=n_evals, unit=" evals", miniters=0)
        if run.record.n_evals:
            answer, front = run.answer, run.front
            size = len(front.X) if front else 0
            best = f"front={size}" if front else f"best={run.setup.sign * answer.fun:.6g}"
            if answer.maxcv > run.setup.constraint_tol and not size:
                best += f", infeasible by {answer.maxcv:.3g}"
            self._bar.set_postfix_str(best, refresh=False)
        self._bar.update(n_evals - self._bar.n)

    def close(self) -> None:
        self.show(self._run.record.n_evals)
        if self._run.ending:  # A run that ends early is complete, which a notebook shows in green.
            self._bar.total = self._bar.total and self._bar.n
        self._bar.close()
