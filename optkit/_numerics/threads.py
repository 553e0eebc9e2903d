"""Keeps BLAS from starting threads for matrices that are too small to gain from them."""

import functools
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

#: Multiplications in a product: below the first BLAS stays on one thread by itself, and above
#: the second more threads are faster.
LEAST_WORK, MOST_WORK = 10**4, 10**9

_lock = threading.RLock()


@functools.cache
def blas_libraries() -> list[Any]:
    """NumPy and SciPy each bring a library of their own, whose threads get in each other's way."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


def single_threaded_if_small(
    work: int,
    function: Callable[Parameters, Returned],
    *args: Parameters.args,
    **kwargs: Parameters.kwargs,
) -> Returned:
    """Call a function that does about so much `work`. The user's own function keeps its threads."""
    if not LEAST_WORK < work < MOST_WORK:
        return function(*args, **kwargs)
    with _lock:  # The setting is the whole process's, and must be restored in order.
        counts = [(library, library.num_threads) for library in blas_libraries()]
        threaded = [(library, count) for library, count in counts if count > 1]
        try:
            for library, _ in threaded:
                library.set_num_threads(1)
            return function(*args, **kwargs)
        finally:
            for library, count in threaded:
                library.set_num_threads(count)


def run_quietly(
    function: Callable[Parameters, Returned], *args: Parameters.args, **kwargs: Parameters.kwargs
) -> Returned:
    """Fit or use a small model, on one thread and with no warnings. Its results need a check."""
    with np.errstate(all="ignore"):
        return single_threaded_if_small(LEAST_WORK + 1, function, *args, **kwargs)
