"""An experiment: plan the trials, run those that are missing, and store each as it ends."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, nullcontext
from numbers import Integral, Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from joblib import Parallel, delayed
from tqdm.auto import tqdm

from optkit.benchmark._folder import Folder, WantedTrials
from optkit.benchmark._results import FULL_BUDGET, SHARED_NOISE, UNKNOWN_BEST, Results
from optkit.benchmark._solvers import describe, make_solver, name_of
from optkit.benchmark._suites import SUITES, Suite, choose, find_suite
from optkit.benchmark._targets import targets_of
from optkit.benchmark._trial import LARGEST_SHIFT, Solver, TrialTask, run_trial


def run(
    solver: Any = "auto",
    suite: str = "bbob",
    *,
    functions: int | Iterable[int] | None = None,
    dimensions: int | Iterable[int] = 5,
    instances: int | Iterable[int] | None = None,
    budget: float = FULL_BUDGET,
    final_target: float | Mapping[int | tuple[int, int], float] | None = None,
    shift: float = 0.0,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    folder: str | os.PathLike[str] | None = None,
    name: str | None = None,
    workers: int = -1,
    progress: bool = False,
) -> Results:
    """Run a solver on one of COCO's suites.

    Parameters
    ----------
    solver : str, Optimizer or callable
        An optimizer or its name; ``"differential-evolution"`` or ``"random-search"``; or any
        ``solver(fun, problem, budget, seed)``, where `problem` is a `Problem`. An optimizer is
        given the bounds, the integrality, the budget, `noisy`, the constraints and a seed; with
        two objectives also `init_bounds` and `direction`. When a trial is over, `fun` raises an
        exception that the solver must let pass.
    suite : str
        ``"bbob"``, ``"bbob-largescale"``, ``"bbob-noisy"``, ``"bbob-mixint"`` or
        ``"bbob-constrained"``; or, with two objectives, ``"bbob-biobj"`` or
        ``"bbob-biobj-mixint"``.
    functions : int or iterable of int, optional
        By default all. Those of bbob-noisy are 101 to 130.
    dimensions : int or iterable of int
        Those of bbob-largescale begin at 20, so it needs this argument.
    instances : int or iterable of int, optional
        COCO's instance ids, one for each trial. They may repeat. By default COCO's own 15, and
        on bbob-biobj the 10 whose best hypervolume it knows.
    budget : float
        Evaluations per dimension in each trial.
    final_target : float or mapping, optional
        A trial ends when it is this close to the best value. By default that is 1e-8, and the ERT
        score needs 1e-7. With two objectives it is 1e-5 of hypervolume, and the score needs 1e-3.
        A mapping gives it by function or by ``(function, dimension)``, and the default to the rest.
    shift : float
        Move each trial's box along the real variables, at random, by up to this share of its width.
        At most 0.1, which keeps the optimum inside.
    options : mapping, optional
        Parameters of the optimizer, or further keywords for the callable.
    seed : int
        Each trial's seed and noise derive from it. The results do not depend on `workers`.
    folder : path-like, optional
        Where to write COCO's data. The same call resumes it, and may add functions, dimensions and
        instances. A folder that was made with other settings is refused, and so is one that
        another run is writing to. By default none is kept.
    name : str, optional
        What to call the solver in tables and reports.
    workers : int
        The number of processes, or -1 for one on each core.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Results

    Examples
    --------
    >>> from optkit import benchmark
    >>> results = benchmark.run("cma-es", functions=1, instances=[1, 2, 3], workers=1)
    >>> results.score(5) < 100
    True
    """
    testbed = find_suite(suite)
    plans = _plan(testbed, functions, dimensions, instances, final_target)
    _check("budget", budget, Real, 1, math.inf)
    _check("shift", shift, Real, 0, LARGEST_SHIFT)
    _check("seed", seed, Integral, 0, math.inf)
    if not isinstance(workers, Integral) or workers == 0:
        raise ValueError(f"workers must be a number of processes or -1; got {workers!r}")
    name = name_of(solver) if name is None else name
    if not name or not name.isprintable() or "'" in name:
        raise ValueError(f"name must be one line without an apostrophe; got {name!r}")
    solver = make_solver(solver, options or {}, testbed.n_objectives)
    settings = {
        "suite": suite,
        "solver": describe(solver),
        "name": name,
        "budget": float(budget),
        "shift": float(shift),
        "seed": int(seed),
    }
    with (
        TemporaryDirectory() if folder is None else nullcontext(os.fspath(folder)) as path,
        Folder.writing(Path(path), settings, plans) as store,
    ):
        _run_missing(solver, store, plans, workers, progress)
        return store.results(plans)


def _check(parameter: str, value: Any, kind: type, low: float, high: float) -> None:
    if not (isinstance(value, kind) and low <= value <= high and math.isfinite(value)):  # type: ignore[operator, arg-type]
        noun = "an integer" if kind is Integral else "a number"
        limits = f"of at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"
        raise ValueError(f"{parameter} must be {noun} {limits}; got {value!r}")


def _plan(
    suite: Suite,
    functions: int | Iterable[int] | None,
    dimensions: int | Iterable[int],
    instances: int | Iterable[int] | None,
    final_target: float | Mapping[Any, float] | None,
) -> list[WantedTrials]:
    functions = suite.functions if functions is None else functions
    instances = suite.instances if instances is None else instances
    functions = choose(f"functions of {suite.name}", functions, suite.functions)
    dimensions = choose(f"dimensions of {suite.name}", dimensions, suite.dimensions)
    instances = choose(f"instances of {suite.name}", instances, suite.instance_ids)
    if any(one in suite.without_best and one not in suite.instances for one in instances):
        warnings.warn(UNKNOWN_BEST, stacklevel=3)
    finest = targets_of(suite.name).finest
    if not isinstance(final_target, Mapping):
        final_target = dict.fromkeys(functions, finest if final_target is None else final_target)
    for key, target in final_target.items():
        function = key[0] if isinstance(key, tuple) else key
        choose("the functions in final_target", function, suite.functions)
        _check("final_target", target, Real, finest, math.inf)
    return [
        WantedTrials(f, d, instances, float(final_target.get((f, d), final_target.get(f, finest))))
        for d in sorted(set(dimensions))
        for f in sorted(set(functions))
    ]


def _run_missing(
    solver: Solver, folder: Folder, plans: Sequence[WantedTrials], workers: int, progress: bool
) -> None:
    settings = folder.settings
    logs = {plan.key: folder.read(plan) for plan in plans}
    tasks = [
        TrialTask(
            suite=SUITES[settings["suite"]],
            function=plan.function,
            dimension=plan.dimension,
            instance=plan.instances[position],
            position=position,
            budget=int(settings["budget"] * plan.dimension),
            final_target=plan.final_target,
            shift=settings["shift"],
            seed=settings["seed"],
            own_noise=folder.own_noise,
        )
        for plan in plans
        for position in range(len(logs[plan.key]), len(plan.instances))
    ]
    if tasks and folder.shared_noise:
        message = f"folder {folder.path} is resumed as it was begun. {SHARED_NOISE}"
        warnings.warn(message, stacklevel=3)
    # Every function gets its first trial before any gets a second, so a part is a fair sample.
    tasks.sort(key=lambda task: (task.dimension, task.position))
    total = sum(len(plan.instances) for plan in plans)
    pool = Parallel(workers, return_as="generator", batch_size=1)
    bar = tqdm(
        desc=settings["name"],
        total=total,
        initial=total - len(tasks),
        unit="trial",
        smoothing=0,
        disable=not progress,
    )
    with bar, closing(pool(delayed(run_trial)(solver, task) for task in tasks)) as finished:
        for task, new in zip(tasks, finished, strict=True):
            key = task.function, task.dimension
            logs[key].append(new)
            folder.write(folder.plans[key], logs[key])
            bar.update()
