"""One trial: a solver on one of COCO's problems, until the final target or the budget."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import Any, NoReturn, TypeAlias

import cocoex
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import NonlinearConstraint

from optkit.benchmark._logs import Logs, latest_error, optimal_value
from optkit.benchmark._noise import NoiseStream
from optkit.benchmark._observer import TrialObserver
from optkit.benchmark._results import Floats
from optkit.benchmark._suites import Suite

LARGEST_SHIFT = 0.1  # COCO keeps its optima this share of the width away from the box's sides
LINEAR_SLOPE = 5  # the exception: this function has its optimum in a corner
#: With two objectives the box is [-100, 100]. COCO advises starting within this of its centre.
START_RADIUS = 5.0


@dataclass(frozen=True)
class Problem:
    """What a solver may know of a problem. What COCO has too is named as it is there.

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
    number_of_objectives : int
        With two, the function returns an array of two values, both to be minimized.
    init_bounds : ndarray of shape (D, 2) or None
        With two objectives, the smaller box in which to start: [-5, 5] for each real variable. It
        holds the optimum of either objective. None with one objective.
    """

    lower_bounds: Floats
    upper_bounds: Floats
    initial_solution: Floats
    number_of_integer_variables: int = 0
    noisy: bool = False
    constraints: tuple[NonlinearConstraint, ...] = ()
    number_of_objectives: int = 1
    init_bounds: Floats | None = None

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


Objective: TypeAlias = Callable[[Floats], Any]  # a float, or an array of two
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
    """A solver has refused its parameters or the problem, before any evaluation."""


class _TrialOver(BaseException):
    """Ends a trial from inside the function, past a solver's ``except Exception``."""


def run_trial(solver: Solver, task: TrialTask) -> Logs:
    """Run one trial under COCO's observer, in a scratch folder, and return the logs."""
    rng = np.random.default_rng(
        [task.seed, task.function, task.dimension, task.instance, task.position]
    )
    seed = int(rng.integers(1, 2**31))
    # Otherwise COCO would warn at every trial that it knows no best value.
    cocoex.log_level("error" if task.instance in task.suite.without_best else "warning")
    noise = NoiseStream(rng.spawn(1)[0]) if task.own_noise else None
    index = task.suite.functions.index(task.function) + 1
    suite = cocoex.Suite(
        task.suite.name,
        f"instances: {task.instance}",
        f"dimensions: {task.dimension} function_indices: {index}",
    )
    with TemporaryDirectory(prefix="optkit-") as scratch:
        observer = TrialObserver(task.suite, scratch)
        if noise:
            noise.skip()
        with suite.get_problem(0, observer.coco) as coco:
            try:
                with suppress(_TrialOver):
                    fun = _referee(coco, task, observer, noise)
                    solver(fun, _describe(coco, task, rng), task.budget, seed)
            except Exception as error:
                if not isinstance(error, SettingsError):
                    error.add_note(f"The solver was running on {task}, with seed {seed}.")
                raise
            if not coco.evaluations:
                raise ValueError(f"the solver evaluated no finite point on {task}")
        return observer.logs()


def _describe(coco: Any, task: TrialTask, rng: np.random.Generator) -> Problem:
    """Return the solver's view of the problem, with the box shifted along the real variables."""
    lower, upper = coco.lower_bounds, coco.upper_bounds
    integers, n_objectives = coco.number_of_integer_variables, coco.number_of_objectives
    start_box = np.column_stack([lower, upper])
    if n_objectives > 1:
        start_box[integers:] = -START_RADIUS, START_RADIUS
    offset = task.shift * np.ptp(start_box, axis=1) * rng.uniform(-1, 1, task.dimension)
    offset[:integers] = 0
    if n_objectives > 1:
        return Problem(
            lower + offset,
            upper + offset,
            coco.initial_solution + offset,
            integers,
            number_of_objectives=n_objectives,
            init_bounds=start_box + offset[:, None],
        )
    if coco.number_of_constraints:
        constraint = NonlinearConstraint(coco.constraint, -np.inf, 0)
        start = np.array(coco.initial_solution)
        return Problem(lower + offset, upper + offset, start, integers, constraints=(constraint,))
    if task.function == LINEAR_SLOPE:
        slope = cocoex.BareProblem("bbob", LINEAR_SLOPE, task.dimension, task.instance)
        offset = np.copysign(offset, slope.best_parameter())
    start = coco.initial_solution + offset
    return Problem(lower + offset, upper + offset, start, integers, task.suite.noisy)


def _referee(
    coco: Any, task: TrialTask, observer: TrialObserver, noise: NoiseStream | None
) -> Objective:
    """Wrap COCO's function so that it raises once the target is hit or the budget is spent.

    The wrapper runs at every evaluation, so it only counts and compares. With noise, constraints or
    two objectives a value does not tell whether the target is hit. The observer's log does, and is
    read at intervals of 1% of the evaluations so far. At the same intervals the noise skips some
    draws.
    """
    evaluate = coco
    value_tells = not (
        task.suite.noisy or coco.number_of_constraints or task.suite.n_objectives > 1
    )
    count, next_look, good_enough = 0, 1, -np.inf

    def fun(x: Floats) -> Any:
        nonlocal count
        value = evaluate(x)
        count += 1
        if (value_tells and value <= good_enough) or count >= next_look:
            look(value)
        return value

    def look(value: Any) -> None:
        nonlocal next_look, good_enough
        next_look = min(count + 1 + count // 100, task.budget)
        solved = False
        if coco.evaluations and value_tells:
            good_enough = optimal_value(observer.by_target()) + task.final_target
            next_look, solved = task.budget, value <= good_enough
        elif coco.evaluations:
            solved = latest_error(observer.by_target()) <= task.final_target
        if solved or count >= task.budget:
            end(None)
        if noise:
            noise.skip()

    def end(_: object) -> NoReturn:
        nonlocal evaluate
        evaluate = end  # a solver that swallows the exception gets no more values
        raise _TrialOver

    return fun
