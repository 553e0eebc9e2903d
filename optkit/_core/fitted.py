"""The attributes through which users read an optimizer's run."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from sklearn.exceptions import NotFittedError

from optkit._core import result
from optkit._core.fit_result import fit_result
from optkit._core.pending import Pending
from optkit._core.run import Run
from optkit._numerics.arrays import Array
from optkit._predictor.model import Model


class FittedAttributes:
    """The part of `Optimizer` that reads its run, and changes nothing."""

    _pending: Pending | None = None

    @property
    def done(self) -> bool:
        """Whether the run is over."""
        return (pending := self._current()) is not None and pending.run.ending is not None

    @property
    def n_evals_(self) -> int:
        """How many values have been told."""
        return pending.run.record.n_evals if (pending := self._current()) else 0

    @property
    def pending_(self) -> Any:
        """The points that `ask` has given out and that have not come back, in the same form."""
        return pending.run.space.to_user(pending.out) if (pending := self._current()) else []

    @property
    def x_(self) -> Array:
        """The best feasible point; if there is none, the one that violates least.

        With several objectives, a row for each point of the front, and none if none is feasible.
        """
        return result.summarize(self._fitted_run()).x

    @property
    def params_(self) -> Any:
        """With a `space`, the point `x_` as a dict; with several objectives, a list of them."""
        if not (run := self._fitted_run()).space.names:
            raise AttributeError("params_ needs named variables, given as space: use x_")
        return result.summarize(run).params

    @property
    def fun_(self) -> Any:
        """The value at `x_`, or a row of objectives for each; if `noisy`, an estimated mean."""
        return result.summarize(self._fitted_run()).fun

    @property
    def outputs_(self) -> Any:
        """With `objective`, every output at `x_`; with several objectives, a list of such dicts."""
        if not (run := self._fitted_run()).space.roles:
            raise AttributeError(
                "outputs_ needs named outputs, and objective to name one: use fun_"
            )
        return result.summarize(run).outputs

    @property
    def fun_stderr_(self) -> Any:
        """The standard error of `fun_`: 0 unless `noisy`, and NaN while it is unknown."""
        return result.summarize(self._fitted_run()).get("fun_stderr", 0.0)

    @property
    def maxcv_(self) -> float:
        """The largest violation of a constraint at `x_`."""
        return result.summarize(self._fitted_run()).maxcv

    @property
    def history_(self) -> np.recarray:
        """The improvements, as records with the fields ``nfev``, ``fun`` and ``x``.

        With several objectives, the points of the front in the order in which they were found.
        """
        return result.history(self._fitted_run())

    @property
    def evaluations_(self) -> dict[str, np.ndarray]:
        """Every evaluation, as columns that `pandas.DataFrame` takes.

        There is one for each variable (``x0``, ``x1`` and so on without a `space`), then ``fun``
        (or ``fun0``, ``fun1`` and so on), ``constraint0`` and so on, each named output, the
        margin of each constraint that is text, whether the point is ``feasible``, and with several
        objectives ``on_front``. Then come the ``part`` of the method that proposed the point, its
        ``duration`` in seconds, and the reason of its ``failure`` or None. Only the latest 100,000
        are kept, and above 100 variables only as many as have ten million coordinates.
        """
        return result.evaluations(self._fitted_run())

    @property
    def model_(self) -> Model:
        """A regression model of the evaluations so far, with `predict`, `importances` and `r2`."""
        run = self._fitted_run()
        if run.model is None:
            run.model = result.model(run)
        return run.model

    @property
    def result_(self) -> OptimizeResult:
        """The result so far: see `optkit.minimize`, or with `residuals` `optkit.least_squares`."""
        run = self._fitted_run()
        return fit_result(run) if run.setup.squares else result.full_result(run)

    def __sklearn_is_fitted__(self) -> bool:
        return self.n_evals_ > 0

    def _current(self) -> Pending | None:
        """The run so far, which an optimizer with a checkpoint may first have to read."""
        return self._pending

    def _fitted_run(self) -> Run:
        if not (self.n_evals_ or self.done) or self._pending is None:
            raise NotFittedError(f"This {type(self).__name__} has no values yet: call fit or tell.")
        return self._pending.run
