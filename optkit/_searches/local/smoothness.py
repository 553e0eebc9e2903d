"""Tests of whether a poll along the axes speaks for all other directions too.

It does where the function is smooth, unless a valley is narrower than its step. At a kink, or on
the edge of a failing region, every axis can lead uphill while some other direction leads down.
"""

import math
from itertools import combinations
from operator import itemgetter

import numpy as np

from optkit._numerics import trust_region
from optkit._numerics.arrays import Array
from optkit._numerics.threads import run_quietly
from optkit._searches.local.poll import PENALTY, ConvergenceTest, Poll

#: Over a step this much longer, the rise from a smooth minimum grows by about the square of this,
#: and that from a kink only by this.
STRETCH = 4
#: The growth that counts as smooth, which is the geometric mean of the two.
SMOOTH_GROWTH = STRETCH**1.5
#: The step down a quadratic model, in steps of the poll. A longer one would leave a curved valley.
MODEL_STEP = 10
#: Along a level valley, errors of the model can gain this share of the poll's largest rise.
MODEL_ERROR = 1e-8


class KinkTest(ConvergenceTest):
    """Takes longer steps along the axis that bends the most, as one across a kink or edge does."""

    def __init__(self, poll: Poll) -> None:
        super().__init__(poll.context, poll.point, poll.value)
        self._poll = poll
        bends = {axis: poll.rises[axis, 1] + poll.rises[axis, -1] for axis in _inner_axes(poll)}
        axis, bend = max(bends.items(), key=itemgetter(1), default=(0, 0.0))
        moves = [(axis, 1), (axis, -1)] if self.rounding < bend < math.inf else []
        self._moves = [move for move in moves if self.is_inside(axis, STRETCH * poll.offsets[move])]
        if not self._moves:
            self.finish(bend < math.inf)

    def propose(self) -> Array:
        return np.array([self.point + STRETCH * self._poll.step_of(move) for move in self._moves])

    def update(self, points: Array, values: Array) -> None:
        near = [self._poll.rises[move] for move in self._moves]
        far = [value - self.value for value in values.tolist()]
        grows = all(long > SMOOTH_GROWTH * short for short, long in zip(near, far, strict=True))
        self.finish(grows and sum(far) < PENALTY * sum(near))


class BoundsTest(ConvergenceTest):
    """Leaves all active bounds at once, since a kink between them shows along no single axis.

    If a convex function falls in any direction into the box, then this step rises by less than
    the poll's steps together, and the difference is at least the smallest of their rises.
    """

    def __init__(self, poll: Poll) -> None:
        super().__init__(poll.context, poll.point, poll.value)
        self._move, self._rises = np.zeros(self.domain.dim), []
        for (axis, sign), rise in poll.rises.items():
            is_at_bound = self.domain.continuous[axis] and (axis, -sign) not in poll.rises
            if is_at_bound and rise > self.rounding:
                self._move[axis] = poll.offsets[axis, sign]
                self._rises.append(rise)
        if len(self._rises) < 2:
            self.finish(True)

    def propose(self) -> Array:
        return (self.point + self._move)[None]

    def update(self, points: Array, values: Array) -> None:
        self.finish(sum(self._rises) - (values.item() - self.value) < min(self._rises) / 2)


class ValleyTest(ConvergenceTest):
    """Completes the poll to a quadratic model, and steps towards its minimum if that is far away.

    The point fails if that step gains more than one of half the length. The model takes an
    evaluation for each pair of variables, and is skipped if those are more than `max_evals`.
    """

    def __init__(self, poll: Poll, max_evals: float) -> None:
        super().__init__(poll.context, poll.point, poll.value)
        self._poll, self._axes = poll, _inner_axes(poll)
        self._descents: Array | None = None  #: The long step and the short one.
        if not 0 < math.comb(len(self._axes), 2) <= max_evals:
            self.finish(True)

    def propose(self) -> Array:
        if self._descents is not None:
            return self.domain.clip(self.point + self._descents)
        steps = [self._poll.step_of((axis, 1)) for axis in self._axes]
        return np.array([self.point + one + other for one, other in combinations(steps, 2)])

    def update(self, points: Array, values: Array) -> None:
        if self._descents is not None:
            long, short = values.tolist()
            error = MODEL_ERROR * max(self._poll.rises[axis, 1] for axis in self._axes)
            self.finish(long >= min(short, self.value) - error - self.rounding)
            return
        steps = run_quietly(self._model_steps, values)
        if np.linalg.norm(steps[0]) > MODEL_STEP / 2:
            self._descents = np.zeros((2, self.domain.dim))
            self._descents[:, self._axes] = steps * self._poll.step
        else:
            self.finish(True)

    def _model_steps(self, values: Array) -> Array:
        """The model's best long and short step, in steps of the poll."""
        poll, axes = self._poll, self._axes
        offsets = np.array([[poll.offsets[axis, s] for axis in axes] for s in (1, -1)]) / poll.step
        rises = np.array([[poll.rises[axis, s] for axis in axes] for s in (1, -1)])
        (ahead, behind), slopes = offsets, rises / offsets
        hessian = np.diag(2 * (slopes[0] - slopes[1]) / (ahead - behind))
        gradient = slopes[0] - hessian.diagonal() * ahead / 2
        i, j = np.triu_indices(len(axes), 1)
        interactions = values - self.value - rises[0, i] - rises[0, j]
        hessian[i, j] = hessian[j, i] = interactions / (ahead[i] * ahead[j])
        if not np.isfinite(hessian).all():  # A point has failed.
            return np.zeros((2, len(axes)))
        radii = MODEL_STEP, MODEL_STEP / 2
        return np.array([trust_region.in_ball(gradient, hessian, radius).step for radius in radii])


def _inner_axes(poll: Poll) -> list[int]:
    """The continuous variables that the poll could move both ways."""
    variables = poll.domain.continuous_variables(poll.point).tolist()
    return [axis for axis in variables if (axis, 1) in poll.rises and (axis, -1) in poll.rises]
