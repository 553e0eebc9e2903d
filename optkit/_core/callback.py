"""Callbacks, by SciPy's rules."""

import math
import sys
from collections.abc import Callable
from enum import Enum, auto
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from optkit._core.result import Result, summarize
from optkit._core.run import Run
from optkit._input.checks import show
from optkit._input.signatures import accepts, parameters

#: The `tol` that `convergence` refers to in a run that has none: `differential_evolution`'s.
DEFAULT_TOL = 0.01


class CallbackForm(Enum):
    POINT = auto()  #: callback(xk)
    RESULT = auto()  #: callback(intermediate_result)
    POINT_AND_CONVERGENCE = auto()  #: callback(xk, convergence), of differential_evolution
    POINT_AND_STATE = auto()  #: callback(xk, state), of trust-constr


def callback_form(function: Any, has_x0: bool) -> CallbackForm:
    """How a callback wants to be called. One that fits no form is refused.

    The name of a second parameter tells the last two forms apart. If it does not, a call with
    `x0` is taken to come from `minimize`, and one without from `differential_evolution`.
    """
    if not callable(function):
        raise TypeError(f"callback must be callable, got {show(function)}")
    names = parameters(function)
    second = names[1].lower() if len(names) > 1 else ""
    if names == ["intermediate_result"] and accepts(function, 0, intermediate_result=None):
        return CallbackForm.RESULT
    if second == "convergence" and accepts(function, 2):
        return CallbackForm.POINT_AND_CONVERGENCE
    if accepts(function, 1):
        return CallbackForm.POINT
    if not accepts(function, 2):
        raise TypeError(
            "callback must take (xk), (intermediate_result), (xk, convergence) or (xk, state), "
            f"got one that takes ({', '.join(names)})"
        )
    if "state" in second or "res" in second or (has_x0 and "conv" not in second):
        return CallbackForm.POINT_AND_STATE
    return CallbackForm.POINT_AND_CONVERGENCE


class Callback:
    """Calls the user's callback after each iteration, and halts the run if it asks for that."""

    def __init__(self, function: Callable[..., Any], run: Run) -> None:
        self._function, self._run = function, run
        self._form = callback_form(function, len(run.space.starts) > 0)
        self._iterations = run.context.iterations

    def __call__(self) -> None:
        run = self._run
        if run.context.iterations == self._iterations:
            return
        self._iterations = run.context.iterations
        try:
            run.halted = self._wants_to_stop()
        except StopIteration:
            run.halted = True

    def _wants_to_stop(self) -> bool:
        function, form = self._function, self._form
        x = None if form is CallbackForm.RESULT else self._best()
        if form is CallbackForm.POINT_AND_CONVERGENCE:
            return bool(function(x, self._convergence()))
        if form is CallbackForm.POINT_AND_STATE:
            return bool(function(x, self._result()))
        if form is CallbackForm.RESULT:
            answer = function(intermediate_result=self._result())
        else:
            answer = function(x)
        # `minimize` ignores what these return, so it may be anything, such as a count of bytes.
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def _best(self) -> Any:
        """The best point, or the points of the front in the order of the result."""
        run = self._run
        if front := run.front:
            return run.space.to_user(front.X[:: int(run.setup.sign)].copy())
        return run.space.argument(run.answer.x.copy())

    def _result(self) -> OptimizeResult:
        result = Result(summarize(run := self._run), convergence=self._convergence())
        if run.setup.squares is None:
            return result
        (residuals,) = run.record.residuals_at(result.x[None])
        return OptimizeResult(result, cost=result.fun, fun=np.array(residuals, float))

    def _convergence(self) -> float:
        """`tol` over the width of the search, which passes 1 when the search has shrunk to it."""
        search, tol = self._run.leaf, self._run.limits.tol
        spread = math.inf if self._run.record.front else search.spread if search else 0.0
        return (DEFAULT_TOL if tol is None else tol) / (spread + sys.float_info.epsilon)
