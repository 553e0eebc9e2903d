"""The base class of every optimizer."""

import contextlib
import copy
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from optkit._checkpoint.file import CheckpointFile
from optkit._checkpoint.format import checked_path
from optkit._core import scipy_protocol
from optkit._core.callback import Callback, callback_form
from optkit._core.constraints import told_outcomes
from optkit._core.dispatch import Dispatcher
from optkit._core.journal import Bookmark, Journal, check_problem
from optkit._core.limits import Limits, Stopwatch
from optkit._core.loop import dispatch, drive
from optkit._core.objective import Objective
from optkit._core.pending import Pending
from optkit._core.pools import choose_pool
from optkit._core.result import summarize
from optkit._core.run import Run
from optkit._input import checks
from optkit._numerics.arrays import Array
from optkit._space.box import Space
from optkit._strategies.base import Context, Strategy


@dataclass(kw_only=True, eq=False, repr=False)
class Optimizer(BaseEstimator):
    """What every optimizer takes and does.

    Parameters are stored as given, and checked by the first call that needs them.

    Parameters
    ----------
    bounds : sequence of (low, high), array of shape (D, 2) or Bounds, optional
        Hard limits, never crossed. None or inf leaves a side open; equal ends pin a variable.
    init_bounds : like `bounds`, optional
        The box that starts are drawn from, and whose sides are the variables' *ranges*. By
        default `bounds`, with ``x0 ± max(1, abs(x0))`` on a side that is open or more than
        1,000 times as far away.
    x0 : array of shape (D,), optional
        A start, which is evaluated first.
    sigma0 : float or array of shape (D,), optional
        The first step, in the variables' own units.
    integrality : array of bool, optional
        Which variables take whole numbers. The function gets them as floats.
    max_evals : int, optional
        The budget, which is used up unless something else ends the run. Without it the run
        ends once restarts stop paying, and after 10,000 × D evaluations at the latest.
    max_iter : int, optional
        A limit on generations or simplex steps.
    max_time : float, optional
        Seconds after which no further evaluation is begun.
    target : float, optional
        End at the first feasible value this low; if `noisy`, once an estimate is clearly so.
    tol : float, optional
        End at the first local minimum: when the search has shrunk to this share of each range
        at the best point, or can shrink no further, and no step along an axis improves on it.
    max_stall : int, optional
        End after so many evaluations in a row with no gain above `ftol`.
    ftol : float, default 0
        That gain, in the function's own units. Smaller gains add up until they exceed it.
    constraint_tol : float, default 1e-6
        The largest violation of a constraint that counts as feasible.
    noisy : bool, default False
        Whether the same point may give another value. The answer is then the best estimate
        rather than the luckiest draw.
    warm_start : bool, default False
        Whether `fit` goes on from what was told or fitted before.
    random_state : int, Generator or RandomState, optional
        The same seed gives the same run. No global random state is read or changed.
    """

    bounds: Any = None
    init_bounds: Any = None
    x0: ArrayLike | None = None
    sigma0: ArrayLike | None = None
    integrality: ArrayLike | None = None
    max_evals: int | None = None
    max_iter: int | None = None
    max_time: float | None = None
    target: float | None = None
    tol: float | None = None
    max_stall: int | None = None
    ftol: float = 0.0
    constraint_tol: float = 1e-6
    noisy: bool = False
    warm_start: bool = False
    random_state: int | np.random.Generator | np.random.RandomState | None = None

    _LIMITS: ClassVar = ("max_evals", "max_iter", "max_time", "target", "tol", "max_stall", "ftol")
    _pending = None  # type: Pending | None
    _bookmark = None  # type: Bookmark | None

    def _build(self, context: Context) -> Strategy:
        """Check the optimizer's own parameters, and make a search that never ends."""
        raise NotImplementedError("Optimizer is a base class: use one such as optkit.Auto")

    def fit(
        self,
        fun: Callable[..., Any],
        *,
        args: Any = (),
        constraints: Any = (),
        callback: Callable[..., Any] | None = None,
        workers: Any = 1,
        asynchronous: bool = False,
        vectorized: bool = False,
        on_error: str = "raise",
        eval_timeout: float | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = False,
    ) -> Self:
        """Minimize ``fun(x, *args)``, afresh unless `warm_start` is set.

        If `fun` raises, or on Ctrl-C, the optimizer keeps all that was evaluated until then.

        Parameters
        ----------
        fun : callable
            Takes an array of shape (D,) and returns a number. NaN and +inf rank last.
        args : tuple, optional
            Further arguments of `fun`.
        constraints : NonlinearConstraint, LinearConstraint, dict or a list of them, optional
            As in `scipy.optimize.minimize`; they take one point at a time. `fun` is never
            called outside an inequality that has ``keep_feasible=True``.
        callback : callable, optional
            Called after each iteration: with the result so far if its one parameter is named
            ``intermediate_result``, else with the best point. SciPy's ``(xk, convergence)`` and
            ``(xk, state)`` work too. It stops the run by raising StopIteration or returning True.
        workers : int, map-like callable, Executor or Dask Client, default 1
            Where to evaluate. An int starts that many processes, and -1 one for each core.
            Batches are rounded up to a multiple of the number of workers.
        asynchronous : bool, default False
            Whether a free worker gets its next point at once, rather than wait for the rest of
            its batch. The run then depends on how long evaluations take.
        vectorized : bool, default False
            Whether `fun` takes an array of shape (D, S) and returns S values.
        on_error : {"raise", "nan"}, default "raise"
            With "nan", a point at which `fun` raises counts as failed, with one warning for
            the run. A point whose worker process dies always does.
        eval_timeout : float, optional
            Seconds after which an evaluation is killed and counts as failed. `workers` must be
            an int; even 1 then means a process of its own.
        checkpoint : str or path-like, optional
            A JSON Lines file to which each evaluation is appended as it finishes. If it exists,
            the run resumes from it. `optkit.read_checkpoint` reads it.
        progress : bool, default False
            Whether to show a progress bar with the best value.
        """
        space = self._space()
        objective = Objective.checked(fun, args, constraints, space.dim)
        if callback is not None:
            callback_form(callback, space.x0 is not None)
        progress = checks.flag("progress", progress)
        tolerant = checks.choice("on_error", on_error, ["raise", "nan"]) == "nan"
        path = None if checkpoint is None else checked_path("checkpoint", checkpoint)
        pool = choose_pool(objective, workers, asynchronous, vectorized, eval_timeout)
        goes_on = checks.flag("warm_start", self.warm_start) and self._pending
        run = self._resumed(goes_on, space) if goes_on else self._new_run(space, pool.size)

        with contextlib.ExitStack() as stack:
            journal, bookmark = None, (goes_on and self._bookmark) or Bookmark()
            if path:
                file = stack.enter_context(contextlib.closing(CheckpointFile(path)))
                check_problem(file, run.space, objective.constraints)
                if file.contents.header and not goes_on:
                    run = self._as_planned(run, file.contents.header)
                journal = Journal(file, run, pool.pace, bookmark)
                journal.begin(type(self).__name__, objective.constraints)
            self._pending, self._bookmark = Pending(run), bookmark
            watcher = None if callback is None else Callback(callback, run)
            stack.enter_context(run.subject_to(objective.constraints))
            if pool.is_local and not (journal or tolerant or progress):
                drive(run, objective, vectorized, watcher)
            else:
                dispatcher = Dispatcher(run, pool, journal, tolerant, progress)
                dispatch(run, dispatcher, journal, watcher)
        return self

    def minimize(self, fun: Callable[..., Any], **keywords: Any) -> OptimizeResult:
        """Call `fit`, with the same arguments, and return `result_`."""
        return self.fit(fun, **keywords).result_

    def __call__(self, fun: Callable[..., Any], x0: ArrayLike, **keywords: Any) -> OptimizeResult:
        """Serve as the ``method`` of `scipy.optimize.minimize`. A copy does the work."""
        return scipy_protocol.solve(self, fun, {"x0": x0, **keywords}, clip_x0=True)

    def ask(self, n: int | None = None) -> Array:
        """Points to evaluate, as rows. It may be called again before `tell`.

        Parameters
        ----------
        n : int, optional
            How many; by default the algorithm's natural batch. Fewer come only if the budget
            or an all-integer space has fewer left, and none once the run is `done`.
        """
        n = None if n is None else checks.whole("n", n, least=0)
        self._pending = self._session()
        return self._pending.ask(n)

    def tell(self, X: ArrayLike, y: ArrayLike, constraints: ArrayLike | None = None) -> Self:
        """Report values: of any points, asked for or not, in any order.

        Parameters
        ----------
        X : array of shape (k, D), or one point
            A row counts as asked for if it is unchanged to the last digit.
        y : array of shape (k,), or one number
            NaN and +inf rank last, and count against the budget.
        constraints : array of shape (k, m), optional
            The constraints' values, which are feasible at ≤ 0; NaN is not. Give an equality
            h(x) = 0 as the two values h and -h.
        """
        pending = self._session()
        points, values = pending.run.space.check_points(X), checks.floats("y", y)
        if values.size != len(points) or values.squeeze().ndim > 1:
            raise ValueError(
                f"y must have one value for each of the {len(points)} points in X, "
                f"got shape {values.shape}"
            )
        outcomes = told_outcomes(values.ravel().tolist(), constraints, pending.run.n_constraints)
        self._pending = pending
        for request, rows in pending.match(points):
            pending.run.tell(request, [outcomes[row] for row in rows])
        pending.expire()
        return self

    def set_params(self, **params: Any) -> Self:
        """Set parameters. New limits apply at once, all else from the next fresh `fit`."""
        super().set_params(**params)
        if self._pending and params.keys() & self._LIMITS:
            self._pending.run.resume(self._limits(self._pending.run.space))
        return self

    @property
    def done(self) -> bool:
        """Whether the run is over."""
        return self._pending is not None and self._pending.run.ending is not None

    @property
    def n_evals_(self) -> int:
        """How many values have been told."""
        return self._pending.run.ledger.n_evals if self._pending else 0

    @property
    def x_(self) -> Array:
        """The best feasible point; if there is none, the one that violates least."""
        return summarize(self._fitted_run()).x

    @property
    def fun_(self) -> float:
        """The value at `x_`; if `noisy`, an estimate of its mean."""
        return summarize(self._fitted_run()).fun

    @property
    def fun_stderr_(self) -> float:
        """The standard error of `fun_`: 0 unless `noisy`, and NaN while it is unknown."""
        return summarize(self._fitted_run()).get("fun_stderr", 0.0)

    @property
    def maxcv_(self) -> float:
        """The largest violation of a constraint at `x_`."""
        return summarize(self._fitted_run()).maxcv

    @property
    def history_(self) -> np.recarray:
        """The improvements, as records with the fields ``nfev``, ``fun`` and ``x``."""
        return self._fitted_run().ledger.history()

    @property
    def result_(self) -> OptimizeResult:
        """The result so far: see `optkit.minimize`."""
        return OptimizeResult(summarize(self._fitted_run()), history=self.history_)

    def __sklearn_is_fitted__(self) -> bool:
        return self.n_evals_ > 0

    def _fitted_run(self) -> Run:
        if self._pending is None or not (self.n_evals_ or self.done):
            raise NotFittedError(f"This {type(self).__name__} has no values yet: call fit or tell.")
        return self._pending.run

    def _session(self) -> Pending:
        return self._pending or Pending(self._new_run(self._space()))

    def _space(self) -> Space:
        return Space(self.bounds, self.init_bounds, self.x0, self.sigma0, self.integrality)

    def _limits(self, space: Space) -> Limits:
        return Limits.checked(space.dim, *(getattr(self, name) for name in self._LIMITS))

    def _new_run(self, space: Space, workers: int = 1) -> Run:
        limits = self._limits(space)
        budget = None if limits.open_ended else limits.max_evals
        return self._run_with(space, checks.seed(self.random_state), budget, workers)

    def _as_planned(self, run: Run, header: dict[str, Any]) -> Run:
        """The run that began a checkpoint, unless this one has another method or seed."""
        same_seed = self.random_state is None or run.seed == header["seed"]
        if same_seed and header.get("method") == type(self).__name__:
            return self._run_with(run.space, header["seed"], header["budget"], header["batch_size"])
        return run

    def _run_with(self, space: Space, seed: int, budget: int | None, workers: int) -> Run:
        blueprint = copy.copy(self)  # Later changes of parameters do not reach this run.
        blueprint._pending = None
        return Run(
            space,
            self._limits(space),
            blueprint._build,
            seed=seed,
            noisy=checks.flag("noisy", self.noisy),
            budget=budget,
            slack=checks.real("constraint_tol", self.constraint_tol, 0, math.inf, closed=True),
            workers=workers,
        )

    def _resumed(self, pending: Pending, space: Space) -> Run:
        run = pending.run
        for name, sides in ("bounds", ("lower", "upper")), ("integrality", ("integer",)):
            if not all(np.array_equal(getattr(space, s), getattr(run.space, s)) for s in sides):
                raise ValueError(
                    f"warm_start cannot go on, since {name} has changed to "
                    f"{checks.show(getattr(self, name))}; tell the old points to a new optimizer"
                )
        run.resume(self._limits(space))
        run.stopwatch = Stopwatch()
        pending.recall()
        return run
