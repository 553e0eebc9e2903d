"""How a call of `fit` goes on from an earlier one: by a warm start, or from a checkpoint."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from optkit._checkpoint.file import CheckpointFile
from optkit._checkpoint.problem import check_problem
from optkit._checkpoint.reading import checked_path
from optkit._core.limits import Limits, Stopwatch
from optkit._core.objective import Objective
from optkit._core.pending import Pending
from optkit._core.programs import ProgramObjective
from optkit._core.residuals import checked_squares
from optkit._core.run import Run
from optkit._data.direction import direction_of, signs_of
from optkit._data.outputs import Scorer
from optkit._input import checks
from optkit._space.space import Space


def check_warm_start(run: Run, space: Space, params: Mapping[str, Any]) -> None:
    """Refuse parameters of the optimizer that now pose another problem than the run's."""
    before = run.space.describe() | {"direction": run.setup.direction}
    signs = signs_of(params["direction"], params["objective"])
    now = space.describe() | {"direction": direction_of(signs)}
    for key, value in now.items():
        if key not in ("dimension", "known") and value != before.get(key):
            name = "space" if key == "variables" else key
            raise ValueError(
                f"warm_start cannot go on, since {name} has changed to "
                f"{checks.show(params[name])}; tell the old points to a new optimizer"
            )
    if run.record.incumbent.best.fun < math.inf and space.roles != run.space.roles:
        _check_outputs(Scorer.of(space, signs), run.record.latest().outputs, "the warm start")
    if (squares := checked_squares(params)) != run.setup.squares:
        changed = "loss or f_scale" if squares and run.setup.squares else "residuals"
        raise ValueError(
            f"warm_start cannot go on, since {changed} has changed; tell the old points to a new "
            "optimizer"
        )
    if params["noisy"] != run.setup.noisy:
        message = f"warm_start goes on with noisy={run.setup.noisy}, as the run began"
        checks.warn(f"{message}; tell the old points to a new optimizer", UserWarning)


def _check_outputs(scorer: Scorer, stored: Collection[str], source: str) -> None:
    """Refuse roles that would turn every evaluation so far into a failure."""
    if scorer.roles.missing(stored) or bool(stored) != bool(scorer.roles):
        raise ValueError(scorer.complaint(stored, source))


def warm_run(pending: Pending, space: Space, limits: Limits, retry_failed: bool) -> Run:
    """The run that goes on under these limits, and without the failures that are given back."""
    run = pending.run
    before, now = run.space.known_texts, space.known_texts
    is_other_region = before != now or bool(now and (run.space.rounding or space.rounding))
    run.space.round_with(space.rounding)
    run.resume(limits)
    if run.outage.n_affected or (retry_failed and run.outage.has_seen_failure):
        run = run.without_failures(run.record.n_evals if retry_failed else run.outage.n_affected)
    if is_other_region or space.roles != run.space.roles:
        run = run.within(space)
    if run is not pending.run:
        return run
    if run.searching.is_outdated:  # The told points are where it begins, not a stall.
        run.termination.reopen(run.record.n_evals)
    run.termination.stopwatch = Stopwatch()
    pending.recall()
    return run


def checkpoint_path(own: Any, of_fit: Any = None) -> Path | None:
    """The file that an optimizer or its `fit` names. If both do, they must agree."""
    paths = [checked_path("checkpoint", each) for each in (own, of_fit) if each is not None]
    if len({path.absolute() for path in paths}) > 1:
        raise ValueError(
            f"checkpoint is {paths[0]} for the optimizer, but {paths[1]} for this call"
        )
    return paths[0] if paths else None


def problem_of(run: Run, objective: Objective | Pending) -> dict[str, Any]:
    """The fields of a checkpoint's header that say which problem it is of."""
    counts = {"n_constraints": len(objective.constraints.bands)}
    goal = {"squares": run.setup.squares.describe()} if run.setup.squares else {}
    return run.space.describe() | {"direction": run.setup.direction} | counts | goal


def stored_run(
    file: CheckpointFile,
    run: Run,
    objective: Objective | Pending,
    method: str,
    *,
    any_seed: bool,
    retry_failed: bool,
) -> Run:
    """The run that began the checkpoint, unless this is another or goes on."""
    is_new = not run.record.n_evals
    if file.contents.points:
        check_problem(file, run.space, problem_of(run, objective), run.setup.noisy)
    scorer = Scorer.of(run.space, run.setup.signs)
    if any(each.value < math.inf for each in file.contents.evaluations):
        _check_outputs(scorer, file.contents.output_names, f"checkpoint {file.path}")
    begins_again = is_new and file.contents.has_only_errors and not retry_failed
    if begins_again or not file.contents.points:
        file.clear()
    if not isinstance(objective, ProgramObjective):  # A program adds constraints of its own.
        objective.constraints.count = file.contents.n_constraint_values
    file.contents.rescore(scorer)
    header = file.contents.header or {}
    has_its_seed = any_seed or run.setup.seed == header.get("seed")
    if is_new and has_its_seed and header.get("method") == method:
        setup = run.setup._replace(seed=header["seed"])
        return Run(setup, run.limits, header["budget"], header["batch_size"])
    return run
