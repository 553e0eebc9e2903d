"""The small problems of CUTEst, and what a simulator may do to their values.

They come from S2MPJ (Gratton and Toint 2025), through `optiprofiler`. Those with 2 to 15 variables
and names from A to G are dealt in turn to two halves. `Auto` was tuned on one, and the other is
reported.
"""

import zlib
from functools import cache

import numpy as np

from benchmarks.problems.problem import Function, Problem

HALVES = ("tune", "report")
#: One evaluation of these takes a tenth of a second or more.
TOO_SLOW = ("FBRAIN2LS", "FBRAIN3LS")
JITTER = 1e-3


def _jittered(value: float, x: np.ndarray) -> float:
    """The same point always gives the same value."""
    return value * (1 + JITTER * (zlib.crc32(x.tobytes()) / 2**31 - 1))


#: The value that a solver is shown.
VARIANTS = {
    "exact": None,
    "6 digits": lambda value, x: float(f"{value:.5e}"),
    "jitter": _jittered,
    "constrained": None,
}


def names(variant: str, half: str) -> list[str]:
    from optiprofiler.problem_libs.s2mpj import s2mpj_tools

    kinds = "ln" if variant == "constrained" else "ub"
    chosen = sorted(
        row["problem_name"]
        for row in s2mpj_tools.s2mpj_collect_info()
        if "A" <= row["problem_name"][0] <= "G"
        and 2 <= row["dim"] <= 15
        and row["ptype"] in kinds
        and not row["isfeasibility"]
        and row["problem_name"] not in TOO_SLOW
    )
    return chosen[HALVES.index(half) :: len(HALVES)]


@cache
def load(name: str) -> Problem:
    from optiprofiler.problem_libs.s2mpj import s2mpj_tools

    p = s2mpj_tools.s2mpj_load(name)

    def joined(
        matrix: np.ndarray, limits: np.ndarray, nonlinear: Function, count: int
    ) -> Function | None:
        def both(x: np.ndarray) -> np.ndarray:
            return np.concatenate([matrix @ x - limits, nonlinear(x) if count else []])

        return _remembering(both) if len(limits) + count else None

    return Problem(
        fun=p.fun,
        bounds=np.column_stack([p.xl, p.xu]),
        initial_solution=np.clip(p.x0, p.xl, p.xu),
        inequalities=joined(p.aub, p.bub, p.cub, p.m_nonlinear_ub),
        equalities=joined(p.aeq, p.beq, p.ceq, p.m_nonlinear_eq),
    )


def _remembering(function: Function) -> Function:
    """The solver and the record of its run ask for the same point, and S2MPJ is slow."""
    last: dict[bytes, np.ndarray] = {}

    def remembered(x: np.ndarray) -> np.ndarray:
        if (key := x.tobytes()) not in last:
            last.clear()
            last[key] = function(x)
        return last[key].copy()

    return remembered
