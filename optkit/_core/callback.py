"""Callbacks, by SciPy's rules."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from optkit._core.result import summarize
from optkit._core.run import Run


class Callback:
    """Calls the user's callback after each iteration, and halts the run if it asks for that."""

    def __init__(self, function: Callable[..., Any], run: Run) -> None:
        self._function, self._run = function, run
        self._iterations = run.context.iterations
        try:
            self._wants_result = {*inspect.signature(function).parameters} == {
                "intermediate_result"
            }
        except (TypeError, ValueError):  # Some built-in functions have no signature.
            self._wants_result = False

    def __call__(self) -> None:
        run = self._run
        if run.context.iterations == self._iterations:
            return
        self._iterations = run.context.iterations
        try:
            if self._wants_result:
                answer = self._function(intermediate_result=summarize(run))
            else:
                answer = self._function(run.ledger.x.copy())
        except StopIteration:
            answer = True
        run.halted = isinstance(answer, bool | np.bool_) and bool(answer)
