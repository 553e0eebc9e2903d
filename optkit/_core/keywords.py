"""The keywords that are passed on as ``**keywords``, for editors and type checkers."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

Starts = ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]]


class FitKeywords(TypedDict, total=False):
    """Those of `Optimizer.fit`, apart from `args`."""

    constraints: Any
    callback: Callable[..., Any] | None
    workers: Any
    asynchronous: bool
    vectorized: bool
    on_error: str
    eval_timeout: float | None
    checkpoint: str | os.PathLike[str] | None
    retry_failed: bool
    progress: bool


class MethodKeywords(TypedDict, total=False):
    """The parameters that only some optimizers have."""

    active: bool
    archive_size: int
    bits: int
    blx_alpha: float
    covariance: str
    covariance_rate: float | None
    decrease: float
    diagonal_decoding: bool
    enlargement: float | None
    greed: float
    halfrun_ratio: float
    halfrun_steps: int
    halfruns: bool
    increase: float | None
    integer_handling: str
    mating_threshold: float
    max_completed: int
    max_steps: int
    min_difference: float
    min_improvement: float
    min_integer_std: float | None
    min_multiplier: float
    min_size: float
    min_std: float
    neighbourhoods: int
    patience: int | None
    pbx_alpha: float
    popsize: int | None
    reshape_every: int
    reshaping: bool
    restart_from: str
    restart_std: float
    restarts: str
    sdr_threshold: float
    selection: float
    shake_popsize: int
    shake_share: float
    shift_length: float
    shift_rate: float | None
    shifted: float | None
    surrogate: bool


class SharedKeywords(FitKeywords, MethodKeywords, total=False):
    """Those that neither `minimize` nor `least_squares` names."""

    init_bounds: Any
    sigma0: ArrayLike | Mapping[str, float] | None
    max_iter: int | None
    max_time: float | None
    target: float | None
    tol: float | None
    max_stall: int | None
    constraint_tol: float
    noisy: bool
    warm_start: bool
    random_state: int | np.random.Generator | np.random.RandomState | None
    # SciPy's
    maxfev: int | None
    maxiter: int | None
    disp: bool


class MinimizeKeywords(SharedKeywords, total=False):
    """Those that `minimize` does not name."""

    objective: str | Sequence[str] | None
    direction: str | Sequence[str]
    ftol: float
    residuals: bool
    loss: str | Callable[..., Any]
    f_scale: float
    # SciPy's
    jac: Any
    hess: Any
    hessp: Any


class LeastSquaresKeywords(SharedKeywords, total=False):
    space: Mapping[str, Any] | None
    integrality: ArrayLike | None
    max_evals: int | None
    options: Mapping[str, Any] | None
    rng: Any


class FitKeywordsWithArgs(FitKeywords, total=False):
    args: Any


class MaximizeKeywords(MinimizeKeywords, total=False):
    x0: Starts | None
    args: Any
    method: Any
    space: Mapping[str, Any] | None
    bounds: Any
    integrality: ArrayLike | None
    max_evals: int | None
    options: Mapping[str, Any] | None
    rng: Any
