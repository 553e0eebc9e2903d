"""A run's result, as SciPy reports one, and in the user's sign."""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from optkit._core.limits import Ending
from optkit._core.outage import MIN_STREAK
from optkit._core.run import Run
from optkit._data.incumbent import Answer
from optkit._data.outputs import output_columns
from optkit._data.record import Table
from optkit._data.results import failure_of
from optkit._numerics.arrays import Array, Mask
from optkit._predictor.model import Model, Surfaces
from optkit._space.encodings import Choice
from optkit._space.space import by_name, column_name
from optkit._space.stored import variables_of

SUCCESS, UNFINISHED, NOT_FINITE, INFEASIBLE, OUTAGE, STOPPED_BY_CALLBACK = 0, 1, 2, 3, 4, 99

#: A printed result shows so many variables at most.
MAX_PRINTED = 20
_LINES = "message", "success", "maxcv", "nfev"


class Result(OptimizeResult):
    """SciPy's result, printed without its long tables."""

    #: For plots: the direction, the tolerance and the named variables, as in a checkpoint's
    #: header. It is not one of the keys.
    _problem: dict[str, Any]
    #: See `Model`. It is no key either, so that a result's items are plain data.
    model: Model

    def __repr__(self) -> str:
        if not {"message", "success", "fun", "x", "nfev"} <= self.keys():
            return super().__repr__()
        lines = {"message": self.message, "success": self.success}
        lines |= self._front_lines() if np.ndim(self.fun) else self._point_lines()
        if self.get("maxcv"):
            lines["maxcv"] = f"{self.maxcv:.3g}"
        lines["nfev"] = self.nfev
        return "\n".join(f"{name:>7}: {text}" for name, text in lines.items())

    def _front_lines(self) -> dict[str, str]:
        lines = {"front": f"{len(self.fun)} point{'s' * (len(self.fun) != 1)}"}
        names = getattr(self, "_problem", {}).get("objective")
        for index, values in enumerate(self.fun.T if len(self.fun) else ()):
            name = names[index] if names else f"fun{index}"
            lines[column_name(name, [*lines, *_LINES])] = (
                f"from {values.min():.6g} to {values.max():.6g}"
            )
        return lines

    def _point_lines(self) -> dict[str, str]:
        lines = {"fun": f"{self.fun:.10g}"}
        if "fun_stderr" in self:
            lines["fun"] += f" ± {self.fun_stderr:.2g}"
        if "params" in self:
            lines["params"] = _listed([f"{k}={_brief(v)}" for k, v in self.params.items()])
        else:
            lines["x"] = np.array2string(self.x, sys.maxsize, threshold=MAX_PRINTED)
        if self.get("outputs"):
            lines["outputs"] = _listed([f"{k}={_brief(v)}" for k, v in self.outputs.items()])
        if self.get("margins"):
            lines["margins"] = _listed([f"{k} ({v:+.4g})" for k, v in self.margins.items()])
        return lines


def summarize(run: Run) -> Result:
    """The result without `history` and `evaluations`, which take longer to gather."""
    record, ending, answer = run.record, run.ending, run.answer
    if record.front and ending is Ending.MAX_STALL:
        ending = Ending.FRONT_SETTLED
    message = ending.value if ending else "The run has not ended"
    if ending is Ending.CALLBACK:
        status = STOPPED_BY_CALLBACK
    elif ending is Ending.OUTAGE:
        status = OUTAGE
        message += (
            ". Once the cause is mended, resume from the checkpoint or with warm_start: the "
            "latest failures are then given back"
        )
    elif fault := _fault(run, answer):
        status, message = fault[0], f"{message}, and {fault[1]}"
    else:
        status = SUCCESS if ending else UNFINISHED
    if status in (SUCCESS, NOT_FINITE) and record.n_evals > 1 and not record.has_two_values:
        message += ". The function never gave two different values that were finite"
    if status == SUCCESS and run.outage.streak >= MIN_STREAK:
        message += (
            f". The last {run.outage.streak} evaluations all failed; if an outage was the cause, "
            "retry_failed gives them back"
        )
    result = Result(
        x=answer.x.copy(),
        fun=_signed(run, answer.fun),
        maxcv=answer.maxcv,
        nfev=record.n_evals,
        nit=run.context.iterations,
        success=status == SUCCESS,
        status=status,
        message=f"{message}.",
        nfev_by_part=dict(record.spent),
        found_by=answer.part,
    )
    if run.space.names:
        result.params = {} if np.isnan(answer.x[0]) else run.space.argument(answer.x)
    if run.setup.noisy:
        result.fun_stderr = answer.stderr
    if record.front:
        result.update(_front_fields(run))
    if run.space.roles or run.space.roles.comparisons:
        result.update(_named_fields(run, result.x, result.fun))
    return result


def _named_fields(run: Run, x: Array, fun: Any) -> dict[str, Any]:
    """The outputs and the margins at the answer, or a list of each for a front."""
    roles, X, fields = run.space.roles, np.atleast_2d(x), {}
    if np.isnan(X).any():  # As for `params`: no point has been evaluated.
        return {"outputs": {}, "margins": {}}
    if roles:
        fields["outputs"] = run.record.outputs_at(X, averaged=run.setup.noisy)
        if run.setup.noisy:  # The estimate leaves out the draws by which the point was chosen.
            for outputs, values in zip(fields["outputs"], np.atleast_2d(fun), strict=True):
                outputs.update(zip(roles.objectives, values.tolist(), strict=True))
    if margins := _margins(run, X, output_columns(fields.get("outputs", []))):
        rows = np.column_stack([*margins.values()]).tolist()
        fields["margins"] = [dict(zip(margins, row, strict=True)) for row in rows]
    return fields if run.record.front else {name: each[0] for name, each in fields.items()}


def _margins(run: Run, X: Array, outputs: dict[str, Array]) -> dict[str, Array]:
    roles = run.space.roles
    return roles.margins(run.space.columns(X), outputs, len(X)) if roles.comparisons else {}


def _fault(run: Run, answer: Answer) -> tuple[int, str] | None:
    """The status and the reason, if the answer is not one to rely on."""
    front, is_infeasible = run.record.front, answer.maxcv > run.setup.constraint_tol
    if front and len(values := front.points.values):
        return None if np.isfinite(values).all() else (NOT_FINITE, "a best value is not finite")
    if is_infeasible or (front and answer.fun < math.inf):  # New constraints may empty a front.
        is_outside = run.space.ranges.is_outside(answer.x[None])[0]
        where = ": the closest was told from outside the bounds" if is_outside else ""
        return INFEASIBLE, f"no feasible point was found{where}"
    if front:
        return NOT_FINITE, "no point has a value for every objective"
    return None if math.isfinite(answer.fun) else (NOT_FINITE, "the best value is not finite")


def _front_fields(run: Run) -> dict[str, Any]:
    """The fields of a result that have a row for each point, rising in the first objective."""
    front = run.front
    assert front is not None
    order = np.arange(len(front.X))[:: int(run.setup.sign)]
    front = front.take(order)
    fields = {"x": front.X, "fun": front.values * run.setup.signs + 0.0}
    if run.setup.noisy:
        found, unknown = run.estimated, np.full_like(front.values, math.nan)
        fields["fun_stderr"] = found.stderrs[order] if found else unknown
    fields["found_by"] = front.parts.tolist()
    if len(front.X):
        fields["maxcv"] = front.violations.max().item()
    return fields | ({"params": run.space.to_user(front.X)} if run.space.names else {})


def full_result(run: Run) -> Result:
    result = Result(summarize(run), history=history(run), evaluations=evaluations(run))
    problem = run.space.describe() if run.space.names else {}
    problem |= {"direction": run.setup.direction, "constraint_tol": run.setup.constraint_tol}
    object.__setattr__(result, "_problem", problem | run.space.roles.describe())
    object.__setattr__(result, "model", model(run))
    return result


def model(run: Run) -> Model:
    space, setup, table = run.space, run.setup, run.record.latest()
    problem = space.describe() | space.roles.describe()
    problem |= {"noisy": setup.noisy, "constraint_tol": setup.constraint_tol}
    variables = variables_of(problem)
    for column, variable in enumerate(variables):  # The objects themselves, in place of labels.
        if isinstance(encoding := space.encoding_of(column), Choice):
            variables[column] = replace(variable, choices=encoding.choices)
    values = table.values[:, None] if table.objectives is None else table.objectives
    fun = values * setup.signs
    return Model(Surfaces(problem, variables, table.X, fun, table.constraints, table.outputs))


def history(run: Run) -> np.recarray:
    signs, front = run.setup.signs, run.front
    rows: list[Any] = run.record.incumbent.improvements
    if front:
        points = front.take(front.numbers.argsort())
        rows = list(zip(points.numbers, points.values, points.X, strict=True))
    fun = ("fun", float, (len(signs),) if front else ())
    records = np.array(rows, dtype=[("nfev", int), fun, ("x", float, (run.space.dim,))])
    records["fun"] = records["fun"] * signs + 0.0
    return records.view(np.recarray)


def evaluations(run: Run) -> dict[str, np.ndarray]:
    table, signs = run.record.latest(), run.setup.signs
    objectives = table.values[:, None] if table.objectives is None else table.objectives
    names = [f"fun{index}" for index in range(len(signs))] if run.record.front else ["fun"]
    for row in np.flatnonzero(~(table.values < math.inf)):
        table.failures[row] = table.failures[row] or failure_of(objectives[row], signs)
    unnamed = table.constraints.T[: -run.space.roles.n_columns or None]
    return by_name(
        [
            *run.space.columns(table.X).items(),
            *zip(names, (objectives * signs + 0.0).T, strict=True),
            *((f"constraint{index}", column) for index, column in enumerate(unnamed)),
            *table.outputs.items(),
            *_margins(run, table.X, table.outputs).items(),
            *_marks(run, table).items(),
            ("part", table.parts),
            ("duration", table.durations),
            ("failure", table.failures),
        ]
    )


def _marks(run: Run, table: Table) -> dict[str, Mask]:
    record, marks = run.record, {"feasible": table.values < math.inf}
    if violations := record.violations(table.X, table.results):
        marks["feasible"] &= np.array(violations) <= run.setup.constraint_tol
    if front := run.front:
        numbers = np.arange(record.n_evals - len(table.X), record.n_evals) + 1
        marks["on_front"] = np.isin(numbers, front.numbers)
    return marks


def _listed(pairs: list[str]) -> str:
    return ", ".join(pairs[:MAX_PRINTED] + ["..."] * (len(pairs) > MAX_PRINTED))


def _signed(run: Run, value: float) -> float:
    return run.setup.sign * value + 0.0  # Turns -0.0 into 0.0.


def _brief(value: object) -> str:
    return f"{value:.8g}" if isinstance(value, float) else repr(value)
