"""A run's result, as SciPy reports one."""

import math

from scipy.optimize import OptimizeResult

from optkit._core.limits import Ending
from optkit._core.run import Run

SUCCESS, UNFINISHED, NOT_FINITE, INFEASIBLE, STOPPED_BY_CALLBACK = 0, 1, 2, 3, 99


def summarize(run: Run) -> OptimizeResult:
    ledger, ending = run.ledger, run.ending
    message = ending.value if ending else "The run has not ended"
    if ending is Ending.CALLBACK:
        status = STOPPED_BY_CALLBACK
    elif not ledger.is_feasible:
        status, message = INFEASIBLE, f"{message}, and no feasible point was found"
    elif not math.isfinite(ledger.fun):
        status, message = NOT_FINITE, f"{message}, and the best value is not finite"
    else:
        status = SUCCESS if ending else UNFINISHED
    if status == SUCCESS and ledger.n_evals > 1 and not ledger.has_two_values:
        message += ", but the function never gave two different values"
    answer = ledger.answer
    result = OptimizeResult(
        x=answer.x.copy(),
        fun=answer.fun,
        maxcv=answer.maxcv,
        nfev=ledger.n_evals,
        nit=run.context.iterations,
        success=status == SUCCESS,
        status=status,
        message=f"{message}.",
        nfev_by_part=dict(ledger.spent),
        found_by=answer.source,
    )
    if run.context.noisy:
        result.fun_stderr = answer.stderr
    return result
