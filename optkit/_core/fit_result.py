"""The result of a run on residuals: SciPy's fields for least squares, and error bars."""

import itertools
import math
from typing import Any

import numpy as np

from optkit._core import result as plain
from optkit._core.jacobian import Linearization, linearize
from optkit._core.limits import Ending
from optkit._core.run import Run
from optkit._models.error_bars import Covariance, residual_variance
from optkit._numerics.arrays import Array
from optkit._numerics.threads import run_quietly

#: SciPy's statuses: a limit ended the run before it converged, or it did converge, in the cost or
#: in the variables. Those below 0 are failures.
UNCONVERGED, COST_CONVERGED, STEP_CONVERGED, STOPPED_BY_CALLBACK, FAILED = 0, 2, 3, -2, -1
#: A run that a limit has ended has converged if a Gauss-Newton step would move it by less than one
#: standard error, or by less than this in scaled variables, as where the residuals vanish.
NEGLIGIBLE_STEP = 1e-4
#: Up to this many times D + 1 evaluations, an unknown slope is put down to the lack of them.
LEAST_EVALS = 4
#: The summary lists the correlations above this, as lmfit's does, and at most this many.
LEAST_CORRELATION, MAX_CORRELATIONS = 0.1, 20

ON_BOUND, UNDETERMINED, NOT_VARIED = "on a bound", "not determined", "no error bar: not continuous"


class FitResult(plain.Result):
    """It prints as its `summary`."""

    _names: list[str]

    def __repr__(self) -> str:
        return (
            self.summary() if "stderr" in self and "_names" in vars(self) else dict.__repr__(self)
        )

    def summary(self) -> str:
        """Each parameter with its standard error, the large correlations, and the chi-square."""
        chi_square, freedom = float(self.fun.dot(self.fun)), self.degrees_of_freedom
        lines = [self.message, f"{self.nfev} evaluations, {len(self.fun)} residuals"]
        lines.append(f"cost {self.cost:.6g}, chi-square {chi_square:.6g}")
        if freedom > 0:
            lines[-1] += f", reduced chi-square {chi_square / freedom:.6g}"
        lines[1] += f", {freedom} degree{'s' * (freedom != 1)} of freedom"
        values = self.get("params") or dict(zip(self._names, self.x.tolist(), strict=True))
        width = max(map(len, self._names))
        lines.append("Parameters:")
        for name, error in zip(self._names, self.stderr.tolist(), strict=True):
            if name in values:
                lines.append(f"  {name:{width}}  {self._estimate(name, values[name], error)}")
        return "\n".join(lines + self._correlations())

    def _estimate(self, name: str, value: Any, error: float) -> str:
        text = f"{value:.6g}" if isinstance(value, float) else repr(value)
        if name in self.on_bound or name in self.undetermined:
            return f"{text}  ({ON_BOUND if name in self.on_bound else UNDETERMINED})"
        if math.isnan(error):
            return f"{text}  ({NOT_VARIED})"
        return f"{text} ± {error:.3g}" + (f"  ({error / abs(value):.2%})" if value else "")

    def _correlations(self) -> list[str]:
        rows = np.flatnonzero(np.isfinite(self.stderr) & (self.stderr > 0))
        table = self.covariance[np.ix_(rows, rows)] / np.outer(self.stderr[rows], self.stderr[rows])
        pairs = itertools.combinations(range(len(rows)), 2)
        large = [pair for pair in pairs if abs(table[pair]) > LEAST_CORRELATION]
        large.sort(key=lambda pair: -abs(table[pair]))
        lines = [
            f"  {self._names[rows[i]]}, {self._names[rows[j]]}  {table[i, j]:+.3f}"
            for i, j in large[:MAX_CORRELATIONS]
        ]
        return [f"Correlations above {LEAST_CORRELATION}:", *lines] if lines else []


def fit_result(run: Run) -> FitResult:
    scalar = plain.full_result(run)
    result = FitResult(scalar, cost=scalar.fun, njev=None)
    if "fun_stderr" in result:  # It would pass for the error of the residuals.
        result["cost_stderr"] = result.pop("fun_stderr")
    names = [run.space.name_of(column) for column in range(run.space.dim)]
    result.__dict__.update(scalar.__dict__, _names=names)
    local = run_quietly(linearize, run) or _unknown(run)
    result.update(run_quietly(_scipy_fields, run, local))
    fields, is_converged = run_quietly(_error_bars, run, local, names)
    result.update(fields, status=_status(run, scalar.status, is_converged))
    if scalar.success and result.status == UNCONVERGED:
        result.update(success=False, message=f"{scalar.message[:-1]} before the fit had converged.")
    for key, remark in ("on_bound", "On a bound"), ("undetermined", "Not determined"):
        if result[key] and result.success:
            result.message += f" {remark}: {', '.join(result[key])}."
    return result


def _unknown(run: Run) -> Linearization:
    length = run.record.residuals.length or 0
    slopes, derivatives = np.empty((0, length)), np.empty((0, run.space.dim))
    return Linearization(np.full(length, np.nan), slopes, np.eye(0), derivatives, np.empty(0))


def _scipy_fields(run: Run, local: Linearization) -> dict[str, Any]:
    """As in SciPy, a robust loss scales the Jacobian so that JᵀJ is the cost's Hessian."""
    assert run.setup.squares is not None
    first, second = run.setup.squares.derivatives(local.residuals)
    sizes = np.linalg.norm(local.derivatives, axis=1, keepdims=True)
    inverse = np.linalg.pinv(local.derivatives / np.where(sizes, sizes, 1))
    jacobian = inverse.dot(local.slopes / np.where(sizes, sizes, 1)).T
    gradient, mask = first.dot(jacobian), _active_mask(local)
    return {
        "fun": local.residuals.copy(),
        "jac": jacobian * np.sqrt(second.clip(min=np.finfo(float).eps))[:, None],
        "grad": gradient,
        "optimality": float(np.abs(gradient[mask == 0]).max(initial=0)),
        "active_mask": mask,
    }


def _active_mask(local: Linearization) -> np.ndarray:
    """A coordinate's own variable is the first that only it moves, and moves the same way."""
    mask, moves = np.zeros(local.derivatives.shape[1], int), local.derivatives
    for axis in np.flatnonzero(local.sides):
        mask[((moves[axis] > 0) & (np.count_nonzero(moves, axis=0) == 1)).argmax()] = local.sides[
            axis
        ]
    return mask


def _error_bars(run: Run, local: Linearization, names: list[str]) -> tuple[dict[str, Any], bool]:
    """The fields, and whether the fit has converged. Variables on a bound are held there."""
    assert run.setup.squares is not None
    first, second = run.setup.squares.derivatives(local.residuals)
    free = local.sides == 0
    scaled = Covariance.of(local.slopes[free], local.errors[np.ix_(free, free)])
    variance = residual_variance(first, second, len(scaled.known))
    own = scaled.transformed(local.derivatives[free])
    on_bound, is_varied = _active_mask(local) != 0, local.derivatives.any(axis=0)
    undetermined = (own.is_undetermined | (is_varied & (variance == math.inf))) & ~on_bound
    covariance = own.known.T.dot(own.known) * variance
    _set_variance(covariance, ~is_varied, math.nan)
    _set_variance(covariance, on_bound | undetermined, math.inf)
    way = scaled.known.dot(local.slopes[free].dot(first)) / max(
        second.mean() if len(second) else 1, 0.1
    )
    is_near = way.dot(way) < variance < math.inf
    is_near |= np.linalg.norm(way.dot(scaled.known)) < NEGLIGIBLE_STEP
    fields = {
        "stderr": np.sqrt(covariance.diagonal()),
        "covariance": covariance,
        "degrees_of_freedom": max(0, len(first) - len(scaled.known)),
        "on_bound": [*itertools.compress(names, on_bound)],
        "undetermined": [*itertools.compress(names, undetermined)],
    }
    has_slopes = not len(scaled.unknown) or run.record.n_evals > LEAST_EVALS * (len(free) + 1)
    return fields, bool(is_near and has_slopes)


def _set_variance(covariance: Array, which: Any, variance: float) -> None:
    covariance[which] = covariance[:, which] = math.nan
    covariance[which, which] = variance


def _status(run: Run, status: int, is_converged: bool) -> int:
    if status != plain.SUCCESS:
        others = {plain.STOPPED_BY_CALLBACK: STOPPED_BY_CALLBACK, plain.UNFINISHED: UNCONVERGED}
        return others.get(status, FAILED)
    if run.ending is Ending.TOL:
        return STEP_CONVERGED
    # A constraint can hold the answer where a step would still gain, and noise hides what is left.
    can_tell = not (run.record.n_constraints or run.space.n_known or run.setup.noisy)
    is_cut_short = run.ending in (Ending.MAX_EVALS, Ending.MAX_ITER, Ending.MAX_TIME)
    return UNCONVERGED if is_cut_short and can_tell and not is_converged else COST_CONVERGED
