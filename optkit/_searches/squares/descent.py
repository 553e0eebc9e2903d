"""Gauss-Newton steps in a trust region, at one evaluation each.

After a *probe* along each axis, every step minimizes the cost of a model of the residuals, which
is fitted to the nearest evaluations in the history. Its *ratio* is the actual over the predicted
gain, and decides whether the region grows or shrinks. After a failed step, a *geometry step*
measures the slope that the model knows least. Lengths are in the units of `Coordinates`.
"""

import math
from typing import NamedTuple

import numpy as np

from optkit._numerics.arrays import Array
from optkit._numerics.threads import run_quietly
from optkit._searches.base import Batch, Context, Sequential
from optkit._searches.squares.coordinates import Coordinates
from optkit._searches.squares.samples import Sample, samples_at
from optkit._searches.squares.surrogate import Step, Surrogate
from optkit._searches.stops import Stop

#: The most continuous variables. A step takes time D³.
MAX_DIM = 500
#: A probe is short enough to show the slope, and long enough for jitter not to hide it.
PROBE, NOISY_PROBE = 0.02, 0.3
FIRST_RADIUS = 0.7
#: An axis needs no probe if the history leaves less than this share of its slope's variance.
KNOWN = 0.01
#: A probe is repeated if it fails or multiplies the cost by this: on the other side, and shorter
#: by the second number. One that changes nothing is repeated longer. It has a few tries.
WILD_COST, PROBE_FACTOR, MAX_TRIES = 1e3, 10.0, 3

#: A step has failed below the first ratio, and is good above the second.
LEAST_RATIO, GOOD_RATIO = 0.1, 0.7
#: The new radius in lengths of the step, if that was good, failed, or gave no value.
GROWTH, SHRINKAGE, FAILURE_SHRINKAGE = 2.0, 0.5, 0.3
#: A short step that has succeeded leaves at least this share of the radius.
KEPT_SHARE = 0.5
#: A geometry step is due above this uncertainty. The radius then shrinks by only the second number.
MAX_UNCERTAINTY, GEOMETRY_SHRINKAGE = 1.0, 0.8
#: Its length in radii, unless noise needs a longer one.
GEOMETRY_LENGTH = 0.3
#: A batch has a step for one of these multiples of the radius for every three of its points.
OTHER_RADII = (0.4, 2.5, 0.15, 6.0)
#: Two steps whose lengths differ by less than this share count as one.
SAME_LENGTH = 0.1
#: A step inside this many radii goes to the model's own minimum.
INTERIOR = 0.9

#: A relative gain that is not worth a step. The descent ends once the slopes confirm that, measured
#: within the second number.
LEAST_GAIN, FINAL_RADIUS = 1e-11, 1e-5
LEAST_RADIUS, MAX_RADIUS = 1e-11, 1e12
#: It also ends at a radius of this share of the noise. Far points can pass for noise before that.
NOISE_RADIUS = 0.03


class Probe(NamedTuple):
    axis: int
    length: float
    n_tries: int = 1


class Descent(Sequential):
    """One descent, in the continuous variables that are active at its start."""

    name = "Gauss-Newton"

    def __init__(self, context: Context, starts: Array) -> None:
        """Several `starts` are evaluated first, and it begins at the best."""
        super().__init__(context)
        self.radius, self.width = FIRST_RADIUS, 1  #: The second is the points wanted at once.
        self.surrogate: Surrogate | None = None
        self.costs: list[float] = []  #: At the centre, after each step or batch of steps.
        self._steps: list[Step] = []  #: The next ones. With none, a geometry step is due.
        self._is_interior = False
        self._starts: Array | None = self.domain.snap(starts)
        self.point = self._starts[0]
        if len(starts) == 1:
            self._begin(self.point)

    @property
    def spread(self) -> float:
        """A region that has only collapsed is no sign of a minimum."""
        return self.radius * self.coordinates.widest_unit if self._is_interior else math.inf

    @property
    def location(self) -> Array:
        return self.point

    def ask(self, n: int | None) -> Batch | None:
        if not self.is_waiting:
            most = len(self.domain.continuous_variables(self.point)) + len(OTHER_RADII)
            self.width = min(n or self.context.workers, most)
        return super().ask(n)

    def propose(self) -> Array:
        if self._starts is not None:
            return self._starts
        if self._probes or self.surrogate is None:
            return self._probe_points()
        return run_quietly(self._step_points, self.surrogate)

    def update(self, points: Array, values: Array) -> None:
        if self._starts is not None:
            self._begin(points[values.argmin()], has_failed=values.min() == math.inf)
            return
        samples = samples_at(self.context, points)
        if (centre := self.centre or samples.pop(0)) is None:
            self.stop = Stop.FAILED_START
        else:
            run_quietly(
                self._review_probes if self._probes else self._review_steps, centre, samples
            )

    def _begin(self, start: Array, has_failed: bool = False) -> None:
        context, self.point, self._starts = self.context, start, None
        self.centre = samples_at(context, start[None])[0]  #: None until the start has residuals.
        if self.centre and self.centre.cost <= context.history.best(1).outputs[0, 0]:
            self.coordinates = Coordinates.around(context, start)
        else:
            self.coordinates = Coordinates(self.domain, start, context.step)
        length = NOISY_PROBE if context.noisy else PROBE
        self._probes = [Probe(axis, length) for axis in range(len(self.coordinates.variables))]
        if has_failed or not self._probes:
            self.stop = Stop.FAILED_START if has_failed else Stop.FINISHED
        elif self.centre:
            run_quietly(self._begin_from_history, self.centre)

    def _begin_from_history(self, centre: Sample) -> None:
        if surrogate := Surrogate.fit(self.context, self.coordinates, centre, None):
            is_unknown = surrogate.model.uncertainty.diagonal() > KNOWN
            self._probes = [probe for probe in self._probes if is_unknown[probe.axis]]
        if not self._probes:
            self._plan(centre)

    def _probe_points(self) -> Array:
        """One at a time, they go on from the best of those before."""
        coordinates, is_new = self.coordinates, int(self.centre is None)
        count = 1 - is_new if self.width == 1 and not self.context.noisy else len(self._probes)
        ends = np.tile(coordinates.of(self.point), (is_new + count, 1))
        for end, probe in zip(ends[is_new:], self._probes, strict=False):
            end[probe.axis] = coordinates.beside(end, probe.axis, probe.length)
        return coordinates.points(ends)

    def _review_probes(self, centre: Sample, samples: list[Sample | None]) -> None:
        probes, self._probes = self._probes[: len(samples)], self._probes[len(samples) :]
        for (axis, length, n_tries), sample in zip(probes, samples, strict=True):
            if sample is None:
                length /= -PROBE_FACTOR if n_tries > 1 else -1
            elif sample.cost > WILD_COST * centre.cost and n_tries == 1:
                length /= -PROBE_FACTOR
            elif np.array_equal(sample.residuals, centre.residuals):
                length *= -PROBE_FACTOR
            else:
                continue
            if n_tries < MAX_TRIES:
                self._probes.append(Probe(axis, length, n_tries + 1))
        centre = self._move_to_best(centre, samples)
        if not self._probes:
            self._plan(centre)

    def _step_points(self, surrogate: Surrogate) -> Array:
        """The steps, and then points around the first along the least known directions."""
        steps = self._steps
        for factor in OTHER_RADII[: self.width // 3] if steps else ():
            other = surrogate.best_step(factor * self.radius)
            if other.gain > 0 and all(
                abs(other.length / s.length - 1) > SAME_LENGTH for s in steps
            ):
                steps.append(other)
        base, reach = steps[0][:2] if steps else (np.zeros_like(surrogate.x), self.radius)
        length = min(reach, max(GEOMETRY_LENGTH * reach, surrogate.model.smoothness.spacing))
        moves = [step.move for step in steps]
        if count := self.width - len(steps):
            moves += surrogate.geometry_moves(length, count, base)
        return self.coordinates.points(surrogate.x + np.array(moves))

    def _review_steps(self, centre: Sample, samples: list[Sample | None]) -> None:
        steps, has_failed = self._steps, False
        if steps:
            self.context.iterations += 1
            gains = [s.merit(centre) - s.merit(end) for s, end in zip(steps, samples, strict=False)]
            row = int(np.argmax(gains))
            if (end := samples[row]) and gains[row] > 0:
                centre = end
            if has_failed := not (ratio := gains[row] / steps[row].gain) > LEAST_RATIO:
                self.radius = min(step.length for step in steps)
                self.radius *= 1.0 if end else FAILURE_SHRINKAGE / SHRINKAGE
            else:
                growth = GROWTH if ratio > GOOD_RATIO else 1.0
                self.radius = max(KEPT_SHARE * self.radius, growth * steps[row].length)
        elif not any(samples):
            self.radius *= FAILURE_SHRINKAGE
        centre = self._move_to_best(centre, samples)
        self.costs.append(centre.cost)
        self._plan(centre, has_failed)

    def _move_to_best(self, centre: Sample, samples: list[Sample | None]) -> Sample:
        for sample in samples:
            centre = sample if sample and sample.dominates(centre) else centre
        self.centre, self.point = centre, centre.point
        return centre

    def _plan(self, centre: Sample, has_failed: bool = False) -> None:
        """Fit the model, and choose a step, a geometry step or the end."""
        self._steps = []
        if not (surrogate := Surrogate.fit(self.context, self.coordinates, centre, self.surrogate)):
            self.stop = Stop.NO_GRADIENT
            return
        self.surrogate = surrogate
        is_poor = has_failed and surrogate.uncertainty(self.radius) > MAX_UNCERTAINTY
        if has_failed:
            self.radius *= GEOMETRY_SHRINKAGE if is_poor and self.width == 1 else SHRINKAGE
        if not LEAST_RADIUS < self.radius < MAX_RADIUS:
            self.stop = Stop.SHRUNK if self.radius < 1 else Stop.DIVERGED
        elif has_failed and self.radius < NOISE_RADIUS * surrogate.model.smoothness.noise:
            self.stop = Stop.NOISE
        elif not is_poor or self.width > 1:
            self._choose_step(surrogate)

    def _choose_step(self, surrogate: Surrogate) -> None:
        """Where the model sees no gain, geometry steps check that on a smaller region."""
        step = surrogate.best_step(self.radius)
        self._is_interior = step.length < INTERIOR * self.radius
        if step.gain > LEAST_GAIN * surrogate.centre.cost and step.length > LEAST_RADIUS:
            self._steps = [step]
        elif surrogate.uncertainty(FINAL_RADIUS) <= MAX_UNCERTAINTY or not surrogate.centre.cost:
            self.stop = Stop.NO_GAIN
        else:
            self.radius *= GEOMETRY_SHRINKAGE if self.radius < FINAL_RADIUS else 1 / PROBE_FACTOR
