"""One trial: a solver on one of COCO's problems, until the final target or the budget."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NoReturn, TypeAlias

import cocoex
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import NonlinearConstraint

from optkit.benchmark._logs import Logs, latest_error, optimal_value
from optkit.benchmark._noise import NoiseStream
from optkit.benchmark._results import Floats
from optkit.benchmark._suites import Suite

LARGEST_SHIFT = 0.1  # COCO keeps its optima this share of the width away from the box's sides
LINEAR_SLOPE = 5  # the exception: this function has its optimum in a corner


@dataclass(frozen=True)
class Problem:
    """What a solver may know of a problem. The attributes are named as in COCO.

    Attributes
    ----------
    lower_bounds, upper_bounds : ndarray
        The box that holds the optimum. The function is defined outside it too.
    initial_solution : ndarray
        COCO's suggested start: the centre of the box, or a feasible point if there are constraints.
    number_of_integer_variables : int
        So many of the first variables are integers.
    noisy : bool
        Whether the same point may give another value.
    constraints : tuple of scipy.optimize.NonlinearConstraint
        Empty but for bbob-constrained.
    """

    lower_bounds: Floats
    upper_bounds: Floats
    initial_solution: Floats
    number_of_integer_variables: int = 0
    noisy: bool = False
    constraints: tuple[NonlinearConstraint, ...] = ()

    @property
    def dimension(self) -> int:
        """The number of variables."""
        return len(self.lower_bounds)

    @property
    def bounds(self) -> Floats:
        """The box as an array of shape (D, 2)."""
        return np.column_stack([self.lower_bounds, self.upper_bounds])

    @property
    def integrality(self) -> NDArray[np.bool_]:
        """Which variables are integers."""
        return np.arange(self.dimension) < self.number_of_integer_variables


Objective: TypeAlias = Callable[[Floats], float]
Solver: TypeAlias = Callable[[Objective, Problem, int, int], object]


@dataclass(frozen=True)
class TrialTask:
    """Everything but the solver that decides how a trial goes."""

    suite: Suite
    function: int
    dimension: int
    instance: int
    position: int  # among the function's trials, which may repeat an instance
    budget: int
    final_target: float
    shift: float
    seed: int
    own_noise: bool  # false on the other suites, and in a folder whose trials share their noise

    def __str__(self) -> str:
        return f"{self.suite.name} f{self.function}, {self.dimension}-D, instance {self.instance}"


class SettingsError(ValueError):
    """An optimizer has refused its parameters, before any evaluation."""


class _TrialOver(BaseException):
    """Ends a trial from inside the function, past a solver's ``except Exception``."""


def run_trial(solver: Solver, task: TrialTask) -> Logs:
    """Run one trial under COCO's observer, in a scratch folder, and return the logs."""
    rng = np.random.default_rng(
        [task.seed, task.function, task.dimension, task.instance, task.position]
    )
    seed = int(rng.integers(1, 2**31))
    cocoex.log_level("warning")
    noise = NoiseStream(rng.spawn(1)[0]) if task.own_noise else None
    index = task.suite.functions.index(task.function) + 1
    suite = cocoex.Suite(
        task.suite.name,
        f"instances: {task.instance}",
        f"dimensions: {task.dimension} function_indices: {index}",
    )
    with TemporaryDirectory(prefix="optkit-") as scratch:
        observer = _observer(scratch)
        if noise:
            noise.skip()
        folder = Path(scratch, "trial")
        log = folder / f"data_f{task.function}/bbobexp_f{task.function}_DIM{task.dimension}.dat"
        with suite.get_problem(0, observer) as coco, suppress(_TrialOver):
            try:
                fun = _referee(coco, task, log, noise)
                solver(fun, _describe(coco, task, rng), task.budget, seed)
            except Exception as error:
                if not isinstance(error, SettingsError):
                    error.add_note(f"The solver was running on {task}, with seed {seed}.")
                raise
        if not log.exists() or not (by_target := log.read_text()):
            raise ValueError(f"the solver evaluated no finite point on {task}")
        header, _, entries = next(folder.glob("*.info")).read_text().splitlines()
        return Logs(header, entries.split(", ")[1], by_target, log.with_suffix(".tdat").read_text())


def _observer(scratch: str) -> Any:
    """Return an observer that logs to the folder "trial" in `scratch`."""
    options = f'result_folder: trial algorithm_name: NAME outer_folder: "{scratch}"'
    # cocoex encodes a str as ASCII, and hands bytes to C as they are.
    encoded = options.encode("mbcs") if sys.platform == "win32" else os.fsencode(options)
    return cocoex.Observer("bbob", encoded)


def _describe(coco: Any, task: TrialTask, rng: np.random.Generator) -> Problem:
    """Return the solver's view of the problem, with the box shifted along the real variables."""
    lower, upper = coco.lower_bounds, coco.upper_bounds
    offset = task.shift * (upper - lower) * rng.uniform(-1, 1, task.dimension)
    offset[: coco.number_of_integer_variables] = 0
    integers = coco.number_of_integer_variables
    if coco.number_of_constraints:
        constraint = NonlinearConstraint(coco.constraint, -np.inf, 0)
        start = np.array(coco.initial_solution)
        return Problem(lower + offset, upper + offset, start, integers, constraints=(constraint,))
    if task.function == LINEAR_SLOPE:
        slope = cocoex.BareProblem("bbob", LINEAR_SLOPE, task.dimension, task.instance)
        offset = np.copysign(offset, slope.best_parameter())
    start = coco.initial_solution + offset
    return Problem(lower + offset, upper + offset, start, integers, task.suite.noisy)


def _referee(coco: Any, task: TrialTask, log: Path, noise: NoiseStream | None) -> Objective:
    """Wrap COCO's function so that it raises once the target is hit or the budget is spent.

    The wrapper runs at every evaluation, so it only counts and compares. Under noise or constraints
    a value does not tell whether the target is hit. The observer's log does, and is read at
    intervals of 1% of the evaluations so far. At the same intervals the noise skips some draws.
    """
    evaluate = coco
    value_tells = not (task.suite.noisy or coco.number_of_constraints)
    count, next_look, good_enough = 0, 1, -np.inf

    def fun(x: Floats) -> float:
        nonlocal count
        value: float = evaluate(x)
        count += 1
        if value <= good_enough or count >= next_look:
            look(value)
        return value

    def look(value: float) -> None:
        nonlocal next_look, good_enough
        next_look = min(count + 1 + count // 100, task.budget)
        solved = False
        if coco.evaluations and value_tells:
            good_enough = optimal_value(log.read_text()) + task.final_target
            next_look, solved = task.budget, value <= good_enough
        elif coco.evaluations:
            solved = latest_error(log.read_text()) <= task.final_target
        if solved or count >= task.budget:
            end(None)
        if noise:
            noise.skip()

    def end(_: object) -> NoReturn:
        nonlocal evaluate
        evaluate = end  # a solver that swallows the exception gets no more values
        raise _TrialOver

    return fun
