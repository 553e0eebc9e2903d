"""When each part of `Auto` may start, lead and end. Every setting is a number of evaluations."""

import math

import numpy as np

from optkit._searches.base import Context
from optkit._searches.bayesian.search import MAX_DIM as MAX_BAYESIAN_DIM
from optkit._searches.local.trust_region import MAX_DIM, MAX_SINGLE_DIM, movable

#: A run of unknown length is planned as one of this many evaluations, or of twice those it has had.
LEAST_HORIZON = 60
#: A step may take at most this share of the run, so that there is room for several.
MAX_STEP_SHARE = 1 / 4


class Settings:
    """Formulas in the number of variables, and in the budget, which is inf if it is not known."""

    def __init__(self, context: Context) -> None:
        self._context, domain = context, context.domain
        dim, reals = domain.dim, len(domain.continuous_variables())
        moved = int(movable(domain).sum())  # By the trust region.
        budget = context.budget or math.inf

        # The budget. An unknown one is never ample at first, since the run may end at any time.
        self.ample_budget = 100 * dim  # High precision is then worth its evaluations.
        self.large_budget = 600 * dim  # BFGS then costs a rugged function at most a twentieth.
        self.short_run = 150  # Most tuning runs end before, so an unknown budget may be this small.
        self.is_ample = self.ample_budget <= budget < math.inf

        # The Gaussian process. On an ample budget it is not worth its time, unless with categories.
        self.is_boxed = bool(np.allclose(domain.upper - domain.lower, 1))
        self.has_bayesian = dim <= MAX_BAYESIAN_DIM
        is_wanted = self.has_bayesian and (domain.has_categories or not self.is_ample)
        self.bayesian_limit = min(max(300, 20 * dim), 250_000 // dim)  # It bounds its time.
        self.bayesian_end = self.bayesian_limit if is_wanted else 0
        self.bayesian_lead = max(100, dim**2 / 2)  # Then a quadratic can refine the best point.
        has_quick_rivals = moved == dim and not context.noisy
        self.bayesian_patience = max(8 if has_quick_rivals else 60, dim**2 / 10)
        # `Bayesian` hands over once the digits that remain are below the model's resolution.
        self.handover = min(30 * dim, self.bayesian_limit)

        # The axes. A line with many minima takes long to search.
        self.sweep = 2 * dim + 3  # The start, two probes on each axis, and two joint moves.
        # If the variables interact, the sweep is nearly lost, and a long one misleads the models.
        # So it may take two fifths of a run in up to 10 variables, and a tenth from 22 on.
        self.axes_cost = min(max(0.625, (self.sweep / 30) ** 2), 2.5) * self.sweep
        self.axes_patience = max(2 * self.sweep, 0.15 * budget)

        # The trust region.
        self.stencil = 2 * moved + 1  # The points of its first model.
        # After those a step takes one evaluation, so they may have twice the usual share of the
        # run. In many variables it needs ever more steps to catch up with the Gaussian process.
        self.trust_region_cost = self.stencil / 2 * min(max(1, self.stencil / 30), 5)
        # Unless there is a start, that process first finds it a better basin.
        has_rival = self.is_boxed or not self.can_pay_for(self.trust_region_cost, 0)
        self.trust_region_delay = 7 * dim if is_wanted and has_rival else 0
        self.trust_region_patience = moved + 5
        self.local_patience = 3 * (moved + 5)  # A start suggests that the minimum there is wanted.
        self.refine_after = 20 * (moved + 1)  # A best point that has stood this long is refined.
        self.final_refinement = min(0.1 * budget, 8 * (moved + 1))  # At the end of the budget.
        # Its fits take a few seconds in all, or less on a large budget, where BFGS can take over.
        size, is_large = max(moved, 1), budget >= self.large_budget
        self.trust_region_fits = min(700, 9000 // size) if is_large else min(3000, 3e6 // size**2)

        # BFGS.
        self.bfgs_start = 3 * (dim + 1)  # Its first steps only learn the scale of the Hessian.
        self.bfgs_patience = 150 * dim  # Some ten descents.
        self.bfgs_grace = 30 * dim  # Enough to converge on a quadratic, however little it gains.
        self.bfgs_long_grace = min(4 * dim**2, 0.05 * budget)  # Enough to learn a large Hessian.

        # The logarithmic scale.
        self.logarithmic_patience = 4 * (dim + 1)  # Two points on each axis, and as many steps.
        self.logarithmic_delay = 20 * (dim + 1)  # A lower bound of 0 is weak evidence.

        # Residuals.
        self.squares_window = 2 * (reals + 1) + 4  # A descent is judged by this many evaluations.
        self.middle_delay = 2 * (reals + 1)  # The descent from the start has shown its worth.
        self.squares_refinement = min(0.2 * budget, 5 * (reals + 1))  # At the end of the budget.
        # The differences for the error bars are central, or forward, or left out.
        self.error_bar_sides = min(2, (budget + 1) // (8 * reals + 8)) if context.budget else 2

        # Several objectives.
        self.front_bayesian_lead = max(200, self.bayesian_lead)
        self.infeasible_lead = 6 + 10 * dim  # The feasible region may be too thin for a model.
        self.descents_lead = 15 * (dim + 1)  # Enough to reach the middle and each end.
        self.descent_length = 8 * (dim + 1)
        self.descents_limit = min(100 * (reals + 1), 1000)  # It bounds their time.
        self.least_run = 10 * dim  # Of an optimizer's own search, on one scalarization.
        self.least_constrained_run = 10 * (dim + 1)

    @property
    def local_cost(self) -> float:
        """What it takes to begin the first search that has a local model in all the variables."""
        most = MAX_DIM if self._context.constrained else MAX_SINGLE_DIM
        return self.trust_region_cost if self._context.domain.dim <= most else self.bfgs_start

    def can_pay_for(self, cost: float, n_evals: int) -> bool:
        """Whether a step of this cost may begin, after `n_evals` evaluations."""
        budget = self._context.budget or 0
        horizon = budget if n_evals < budget else max(LEAST_HORIZON, 2 * n_evals)
        return cost <= min(MAX_STEP_SHARE * horizon, horizon - n_evals)

    def is_final(self, n_evals: int) -> bool:
        """Whether the run is in the last evaluations of its budget."""
        budget = self._context.budget or math.inf
        return budget - self.final_refinement <= n_evals < budget
