import numpy as np
from threadpoolctl import threadpool_limits

import optkit
from optkit._numerics.threads import blas_libraries
from optkit._searches.cma.search import CMA


def threads():
    return {library.num_threads for library in blas_libraries()}


def test_the_search_runs_on_one_thread_and_the_function_on_its_own(monkeypatch):
    in_search, in_function = set(), set()
    monkeypatch.setattr(CMA, "update", lambda *_: in_search.update(threads()))
    with threadpool_limits(2):
        opt = optkit.CMAES(bounds=[(0, 1)] * 100, max_evals=40, random_state=0)
        opt.fit(lambda x: in_function.update(threads()) or np.sum(x))
    assert (in_search, in_function) == ({1}, {2})
