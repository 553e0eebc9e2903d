"""Turns the options of `fit` into a pool of workers."""

import numbers
import sys
from concurrent.futures import Executor
from typing import Any

import joblib

from optkit._core.objective import Objective
from optkit._core.programs import ProgramObjective
from optkit._input import checks
from optkit._workers.commands import command_workers
from optkit._workers.pool import Pool, SerialPool, VectorizedPool


def choose_pool(
    objective: Objective, workers: Any, asynchronous: Any, vectorized: Any, eval_timeout: Any
) -> Pool:
    """Check the options of `fit`, and make their pool. It starts nothing until it is used."""
    timeout = None if eval_timeout is None else checks.real("eval_timeout", eval_timeout, 0)
    asynchronous = checks.flag("asynchronous", asynchronous)
    is_count = isinstance(workers, numbers.Integral) and not isinstance(workers, bool)
    is_program = isinstance(objective, ProgramObjective)
    if checks.flag("vectorized", vectorized):
        if is_program:
            raise ValueError("vectorized=True cannot be kept by a Program, which takes one point")
        if not (is_count and workers == 1):
            raise ValueError(f"vectorized=True needs workers=1, got {checks.show(workers)}")
        if timeout:
            raise ValueError(f"eval_timeout={timeout:g} cannot be kept with vectorized=True")
        if asynchronous:
            raise ValueError("asynchronous=True has no effect with vectorized=True")
        return VectorizedPool(objective)
    if isinstance(objective, ProgramObjective):
        program = objective.with_timeout(timeout)  # It keeps that itself, in any pool.
        own = program.own_pool(_size(workers)) if is_count else None
        pool = own or _borrowed(program, workers, asynchronous)
        pool.call_on_workers(program.fun.runner.check_installed)
    elif is_count:
        pool = _own(objective, _size(workers), timeout)
    else:
        pool = _borrowed(objective, workers, asynchronous)
    pool.asynchronous = asynchronous
    if timeout and not (is_count or is_program):
        raise ValueError(
            f"eval_timeout={timeout:g} cannot be kept with workers={checks.show(workers)}, whose "
            "evaluations cannot be stopped: give workers as a number of processes"
        )
    return pool


def _size(workers: int) -> int:
    if workers == 0:
        raise ValueError("workers must be positive, or -1 for all cores, got 0")
    return int(workers if workers > 0 else max(1, joblib.cpu_count() + 1 + workers))


def _own(objective: Objective, size: int, timeout: float | None) -> Pool:
    if size == 1 and not timeout:
        return SerialPool(objective)
    from optkit._workers.processes import ProcessPool

    return ProcessPool(objective, size, timeout)


def _borrowed(objective: Objective, workers: Any, asynchronous: bool) -> Pool:
    from optkit._workers.borrowed import ExecutorPool, MapPool, count_workers, executor_behind

    owner = getattr(workers, "__self__", workers)  # Of a method, such as `pool.map`.
    if "distributed" in sys.modules and isinstance(owner, sys.modules["distributed"].Client):
        return _on_dask(objective, owner)
    size = count_workers(owner)
    is_executor = isinstance(workers, Executor)
    if not (is_executor or callable(workers)):
        raise TypeError(
            "workers must be an int, a map-like callable such as pool.map, an Executor or a "
            f"Dask Client, got {checks.show(workers)}"
        )
    if asynchronous and not (is_executor and size):
        raise ValueError(
            "asynchronous=True needs workers to be an int, a Dask Client or an Executor of known "
            f"size, got {checks.show(workers)}"
        )
    executor = workers if is_executor else executor_behind(workers)
    if executor is None:
        return MapPool(objective, workers, size)
    return ExecutorPool(objective, executor, size)


def _on_dask(objective: Objective, client: Any) -> Pool:
    from optkit._workers.cluster import DaskPool

    arguments = [objective.args, *(band.args for band in objective.constraints.bands)]
    if isinstance(objective, ProgramObjective):
        commands = command_workers()
        return DaskPool(objective.with_workers(commands), client, arguments, commands)
    return DaskPool(objective, client, arguments)
