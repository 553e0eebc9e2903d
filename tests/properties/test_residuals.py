"""Every kind of problem, with a function that returns residuals."""

import dataclasses

import numpy as np
from hypothesis import given

import optkit

from . import promises
from .cases import CASES, Function
from .test_combinations import combinations, pytestmark  # noqa: F401


class Residuals(Function):
    """The distances from a point, and then the value of the case."""

    def __call__(self, point):
        return np.append(self.case.positions(point) - 0.3, super().__call__(point))


@combinations
@given(CASES)
def test_a_fit_keeps_the_promises(case):
    changes = {"method": "auto", "directions": ("minimize",), "limit": None, "has_outputs": False}
    case = dataclasses.replace(case, **changes)
    fun, settings = Residuals(case), case.settings()
    del settings["direction"]
    optimizer = optkit.Auto(**settings, residuals=True, random_state=case.seed)
    fit = optimizer.minimize(fun, **case.fit_keywords())
    promises.points_lie_in_the_space(case, fun.calls, fit)
    promises.keep_feasible_is_never_crossed(case, fun.calls, fit)
    promises.every_point_meets_the_known_constraints(case, fun.calls, fit)
    promises.the_budget_is_used_up_unless_something_else_ends_the_run(case, fun.calls, fit)
    promises.a_discrete_point_is_paid_for_once(case, fun.calls, fit)
    assert fit.nfev == len(fun.calls) and fit.success == (fit.status > 0)
    assert fit.jac.shape == (len(fit.fun), len(fit.x)) and not (fit.stderr < 0).any()
    assert fit.summary().startswith(fit.message)
    if fit.status >= 0 and not case.noisy:
        np.testing.assert_array_equal(fit.fun, Residuals(case)(fit.params if case.named else fit.x))
        assert fit.cost == fit.fun @ fit.fun / 2 == fit.history.fun[-1]
