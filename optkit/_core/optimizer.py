"""The base class of every optimizer."""

import contextlib
import copy
import functools
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from optkit._checkpoint.file import CheckpointFile
from optkit._core import resuming, scipy_protocol
from optkit._core.ask_tell import AskAndTell
from optkit._core.callback import Callback, callback_form
from optkit._core.constraints import (
    Constraints,
    linear_rows,
    sort_constraints,
    warn_of_small_limits,
)
from optkit._core.dispatch import Dispatcher
from optkit._core.estimator import BaseEstimator
from optkit._core.journal import Bookmark, Journal
from optkit._core.keywords import FitKeywordsWithArgs, Starts
from optkit._core.limits import LIMITS, Limits
from optkit._core.logbook import Logbook
from optkit._core.loop import dispatch, drive
from optkit._core.objective import Objective
from optkit._core.pending import Pending
from optkit._core.pools import choose_pool
from optkit._core.programs import ProgramDispatcher, ProgramObjective
from optkit._core.residuals import checked_squares, with_squares
from optkit._core.run import Run, Setup
from optkit._data.direction import signs_of
from optkit._data.results import Signs
from optkit._input import checks
from optkit._portfolio.front.scalarized import ScalarizedRuns
from optkit._portfolio.parallel import ParallelSearches
from optkit._portfolio.scheduler import Scheduler
from optkit._program.program import Program
from optkit._searches.base import Context, Strategy
from optkit._space.box import Box
from optkit._space.known.guided import guided
from optkit._space.known.region import Known
from optkit._space.known.space import restricted
from optkit._space.named import NamedSpace
from optkit._space.space import Space


@dataclass(kw_only=True, eq=False, repr=False)
class Optimizer(AskAndTell, BaseEstimator):
    """What every optimizer takes and does.

    Parameters are stored as given, and checked by the first call that needs them.

    Parameters
    ----------
    space : dict, optional
        The variables by name, in place of `bounds` and `integrality`. Each is a `Real`, an
        `Integer`, a `Categorical`, a tuple (a real range), a list (categories), or a distribution
        of SciPy or Optuna. The function and the constraints then get a dict.
    objective : str or list of str, optional
        The output to optimize, if the function returns a dict of named numbers. Every output is
        kept. With several names, the answer is the Pareto front.
    direction : {"minimize", "maximize"} or a list of them, default "minimize"
        Values, `target`, plots and files are always in the function's own sign. With a list the
        function returns a value for each entry, and the answer is the Pareto front; `target`,
        `tol` and `ftol` are then refused.
    bounds : sequence of (low, high), array of shape (D, 2) or Bounds, optional
        Hard limits, never crossed. None or inf leaves a side open; equal ends pin a variable.
    init_bounds : like `bounds`, optional
        The box that starts are drawn from, and whose sides are the variables' *ranges*. By
        default `bounds`, with ``x0 ± max(1, abs(x0))`` on a side that is open or more than
        1,000 times as far away.
    x0 : array of shape (D,), or dict with a `space`, or a list of them, optional
        A start, which is evaluated first. Of several, the search goes on from the best. A variable
        that a dict leaves out is in the middle of its range, or has its first category.
    sigma0 : float or array of shape (D,), optional
        The first step, in the variables' own units. With a `space`, a number or a dict; for a
        variable with ``log=True`` it is a step in the natural logarithm.
    integrality : array of bool, optional
        Which variables take whole numbers. The function gets them as floats.
    constraints : str, LinearConstraint, NonlinearConstraint, dict or a list of them, optional
        A text such as ``"a + b + c == 1"`` or a `LinearConstraint` is *known*: every proposed
        point meets it, at no cost in evaluations. Without a `space`, the variables are named
        ``x0``, ``x1`` and so on. With `objective`, a text may also name outputs, as in
        ``"gain >= 30"``, and the answer then meets it. The other forms are called at each point,
        by `fit` and `tell`.
    max_evals : int, optional
        The budget, which is used up unless something else ends the run. Without it the run
        ends once restarts stop finding better points, and at the latest after 10,000 × D
        evaluations.
    max_iter : int, optional
        A limit on iterations: generations, steps of a local search, or points of a model.
    max_time : float, optional
        Seconds after which no further evaluation is begun.
    target : float, optional
        End at the first feasible value this good; if `noisy`, once an estimate is clearly so.
    tol : float, optional
        End at the first local minimum: when the search has shrunk to this share of each range
        at the best point, or can shrink no further, and no step along an axis improves on it.
    max_stall : int, optional
        End after so many evaluations in a row with no gain above `ftol`; with several objectives,
        with no new point on the front.
    ftol : float, default 0
        That gain, in the function's own units. Smaller gains add up until they exceed it.
    constraint_tol : float, default 1e-6
        The largest violation of a constraint that counts as feasible.
    noisy : bool, default False
        Whether the same point may give another value. The answer is then the best estimate
        rather than the luckiest draw, and a front is one of estimates.
    residuals : bool, default False
        Whether the function returns a vector of residuals, and `tell` takes one for each point.
        Their cost is minimized, and `result_` is that of `least_squares`.
    loss : str or callable, default "linear"
        With `f_scale`, what makes the cost of the residuals: see `least_squares`.
    f_scale : float, default 1
        The size above which a robust `loss` takes a residual for an outlier.
    warm_start : bool, default False
        Whether `fit` goes on from what was told or fitted before.
    checkpoint : str or path-like, optional
        The file that `ask`, `tell` and `fit` store the run in, with the points that are out.
        An optimizer that is given the same file, in any process, goes on from there.
    random_state : int, Generator or RandomState, optional
        The same seed gives the same run. No global random state is read or changed.
    """

    space: Mapping[str, Any] | None = None
    objective: str | Sequence[str] | None = None
    direction: str | Sequence[str] = "minimize"
    bounds: Any = None
    init_bounds: Any = None
    x0: Starts | None = None
    sigma0: ArrayLike | Mapping[str, float] | None = None
    integrality: ArrayLike | None = None
    constraints: Any = None
    max_evals: int | None = None
    max_iter: int | None = None
    max_time: float | None = None
    target: float | None = None
    tol: float | None = None
    max_stall: int | None = None
    ftol: float = 0.0
    constraint_tol: float = 1e-6
    noisy: bool = False
    residuals: bool = False
    loss: str | Callable[..., Any] = "linear"
    f_scale: float = 1.0
    warm_start: bool = False
    checkpoint: str | os.PathLike[str] | None = None
    random_state: int | np.random.Generator | np.random.RandomState | None = None

    _bookmark = None  # type: Bookmark | None

    def _build(self, context: Context) -> Strategy:
        """Check the optimizer's own parameters, and make a search that never ends."""
        raise NotImplementedError("Optimizer is a base class: use one such as optkit.Auto")

    def _build_for_front(self, context: Context) -> Strategy:
        """The same for several objectives. By default, that search runs on scalarizations."""
        return Scheduler(context, [ScalarizedRuns], self._build)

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
        retry_failed: bool = False,
        progress: bool = False,
    ) -> Self:
        """Optimize ``fun(x, *args)``, afresh unless `warm_start` is set.

        If `fun` raises, or on Ctrl-C, the optimizer keeps all that was evaluated until then.

        Parameters
        ----------
        fun : callable
            Takes an array of shape (D,), or a dict with a `space`, and returns a number for each
            `direction`, or with `objective` a dict. NaN marks a failed point, and so does the
            worst infinity. It may be a `Program`.
        args : tuple, optional
            Further arguments of `fun`.
        constraints : str, NonlinearConstraint, LinearConstraint, dict or a list of them, optional
            They are added to the optimizer's own. Those that are not text are as in
            `scipy.optimize.minimize`, and take one point at a time: the answer meets them, and
            `fun` is never called outside an inequality that has ``keep_feasible=True``.
        callback : callable, optional
            Called after each iteration: with the result so far if its one parameter is named
            ``intermediate_result``, else with the best point, or the points of the front. SciPy's
            ``(xk, convergence)`` and ``(xk, state)`` work too. It stops the run by raising
            StopIteration or returning True.
        workers : int, map-like callable, Executor or Dask Client, default 1
            Where to evaluate. An int starts that many processes, and -1 one for each core.
            Batches are rounded up to a multiple of the number of workers.
        asynchronous : bool, default False
            Whether a free worker gets its next point at once, rather than wait for the rest of
            its batch. The run then depends on how long evaluations take.
        vectorized : bool, default False
            Whether `fun` takes an array of shape (D, S), or a dict of S values for each
            variable, and returns S values; for m objectives, an array of shape (m, S).
        on_error : {"raise", "nan"}, default "raise"
            With "nan", a point at which `fun` raises counts as failed, with one warning for
            the run. A point whose worker process dies always does.
        eval_timeout : float, optional
            Seconds after which an evaluation is killed and counts as failed. `workers` must be
            an int, unless `fun` is a `Program`; even 1 then means a process of its own.
        checkpoint : str or path-like, optional
            A JSON Lines file to which each evaluation is appended as it finishes. If it exists,
            the run resumes from it. `optkit.read_checkpoint` reads it.
        retry_failed : bool, default False
            Whether the failures in the checkpoint, or those before a warm start, no longer count:
            neither against the budget nor as evidence. They stay in the file. The failures of an
            outage that the run has recognised are given back without this.
        progress : bool, default False
            Whether to show a progress bar with the best value, or the size of the front.
        """
        constraints = list(constraints) if isinstance(constraints, Iterator) else constraints
        space, known, evaluated = self._problem(constraints)
        is_program = isinstance(fun, Program)
        objective_type = ProgramObjective if is_program else Objective
        objective = objective_type.checked(fun, args, evaluated, space, self._signs)
        objective = with_squares(objective, checked_squares(self.get_params(deep=False)))
        if callback is not None:
            callback_form(callback, len(space.starts) > 0)
        progress = checks.flag("progress", progress)
        tolerant = checks.choice("on_error", on_error, ["raise", "nan"]) == "nan"
        path = resuming.checkpoint_path(self.checkpoint, checkpoint)
        if checks.flag("retry_failed", retry_failed) and not (path or self.warm_start):
            raise ValueError("retry_failed=True has no effect without checkpoint or warm_start")
        pool = choose_pool(objective, workers, asynchronous, vectorized, eval_timeout)
        space.round_with(objective.rounding)
        # With one objective, the constraint steps are quicker than repairs.
        matrices = constraints if len(self._signs) > 1 else None
        space = guided(space, known, linear_rows(space, matrices, self._tolerance))
        goes_on = checks.flag("warm_start", self.warm_start) and self._pending
        if path and isinstance(goes_on, Logbook):  # The file has all of it.
            goes_on = None
        if goes_on:
            resuming.check_warm_start(goes_on.run, space, self.get_params(deep=False))
            run = resuming.warm_run(goes_on, space, self._limits(space), retry_failed)
            self._pending = Pending(run, goes_on.constraints)
        else:
            run = self._new_run(space, pool.size)

        with contextlib.ExitStack() as stack:
            journal, bookmark = None, (goes_on and self._bookmark) or Bookmark()
            if path:
                file = stack.enter_context(contextlib.closing(CheckpointFile(path)))
                method, any_seed = type(self).__name__, self.random_state is None
                run = resuming.stored_run(
                    file, run, objective, method, any_seed=any_seed, retry_failed=retry_failed
                )
                objective.expect_residuals(file.contents.n_residuals)
                journal = Journal(file, run, pool.pace, bookmark, retry_failed)
                journal.begin(method, resuming.problem_of(run, objective) | objective.describe())
            self._pending, self._bookmark = Pending(run, self._own_functions()), bookmark
            self._pending.stored_in = path
            objective.expect_residuals(run.record.residuals.length)
            watcher = None if callback is None else Callback(callback, run)
            stack.enter_context(run.subject_to(objective.constraints, fun_adds_some=is_program))
            if pool.is_local and not (journal or tolerant or progress):
                drive(run, objective, vectorized, watcher)
            else:
                dispatcher_type = ProgramDispatcher if is_program else Dispatcher
                dispatcher = dispatcher_type(run, objective, pool, journal, tolerant, progress)
                dispatch(run, dispatcher, journal, watcher)
        return self

    def minimize(
        self, fun: Callable[..., Any], **keywords: Unpack[FitKeywordsWithArgs]
    ) -> OptimizeResult:
        """Call `fit`, with the same arguments, and return `result_`."""
        return self.fit(fun, **keywords).result_

    def __call__(self, fun: Callable[..., Any], x0: ArrayLike, **keywords: Any) -> OptimizeResult:
        """Serve as the ``method`` of `scipy.optimize.minimize`. A copy does the work.

        Several objectives are refused, since SciPy expects one best point.
        """
        direction = self.direction if keywords.get("direction") is None else keywords["direction"]
        if len(signs_of(direction, keywords.get("objective") or self.objective)) > 1:
            raise ValueError(
                f"SciPy expects one best point from a method, but direction="
                f"{checks.show(direction)} gives a Pareto front: call optkit.minimize instead"
            )
        return scipy_protocol.solve(self, fun, {"x0": x0, **keywords}, clip_x0=True)

    def set_params(self, **params: Any) -> Self:
        """Set parameters. New limits apply at once, all else from the next fresh `fit`."""
        super().set_params(**params)
        if self._pending and params.keys() & LIMITS:
            run = self._pending.run
            if self._signs == run.setup.signs:  # Else they are meant for the next run.
                run.resume(self._limits(run.space))
        return self

    @classmethod
    @functools.cache
    def _get_param_names(cls) -> list[str]:
        """scikit-learn would inspect the signature anew for each `clone` and `set_params`."""
        return super()._get_param_names()

    def __sklearn_clone__(self) -> Self:
        """The copy shares `space` and `x0`, so that the function gets the very same choices."""
        if self.space is None:
            return super().__sklearn_clone__()
        bare = copy.copy(self)
        bare.space = bare.x0 = None
        return bare.__sklearn_clone__().set_params(space=self.space, x0=self.x0)

    def _new_session(self) -> Pending:
        return Pending(self._new_run(self._known_space()), self._own_functions())

    def _begin_endless(self) -> Self:
        """For hosts that end the search themselves: ask and tell then have no limit at all."""
        run = Run(self._setup(self._known_space()), Limits(), budget=None)
        self._pending = Pending(run, self._own_functions())
        return self

    def _known_space(self) -> Space:
        return restricted(*self._problem()[:2])

    def _own_functions(self) -> Constraints:
        """The optimizer's own constraints that are not known, which `tell` evaluates."""
        if self.constraints is None:
            return Constraints()
        return self._problem()[2]

    def _problem(self, of_fit: Any = None) -> tuple[Space, list[Known], Constraints]:
        """The declared space, the known constraints, and those that are functions."""
        space = self._space()
        known, functions, roles = sort_constraints(space, self.objective, self.constraints, of_fit)
        space.roles = roles
        return space, known, functions

    def _space(self) -> Space:
        if self.space is None:
            return Space(Box(self.bounds, self.init_bounds, self.x0, self.sigma0, self.integrality))
        for name in "bounds", "integrality", "init_bounds":
            if (value := getattr(self, name)) is not None:
                raise ValueError(
                    f"space cannot be given together with {name}={checks.show(value)}: its "
                    "variables have their own bounds and types"
                )
        return NamedSpace(self.space, self.x0, self.sigma0)

    @property
    def _signs(self) -> Signs:
        return signs_of(self.direction, self.objective)

    @property
    def _tolerance(self) -> float:
        return checks.real("constraint_tol", self.constraint_tol, 0, math.inf, closed=True)

    def _limits(self, space: Space) -> Limits:
        given = {name: getattr(self, name) for name in LIMITS}
        return Limits.checked(space.dim, self._signs, **given)

    def _setup(self, space: Space) -> Setup:
        blueprint = copy.copy(self)  # Later changes of parameters do not reach this run.
        blueprint._pending = None
        tolerance = self._tolerance
        warn_of_small_limits(space.roles.measured, tolerance)
        seed, noisy = checks.seed(self.random_state), checks.flag("noisy", self.noisy)
        squares = checked_squares(self.get_params(deep=False))
        signs = self._signs
        search = blueprint._build if len(signs) == 1 else blueprint._build_for_front
        build = functools.partial(ParallelSearches, search)
        return Setup(space, build, seed, signs, noisy, tolerance, squares)

    def _new_run(self, space: Space, workers: int = 1) -> Run:
        limits = self._limits(space)
        return Run(self._setup(space), limits, limits.budget, workers)
