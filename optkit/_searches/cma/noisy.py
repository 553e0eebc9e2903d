"""The default search for a function whose values are noisy."""

from optkit._numerics.arrays import Array
from optkit._searches.base import Context
from optkit._searches.cma.auto import FIRST_STEP, plan_runs
from optkit._searches.cma.restarts import IPOP
from optkit._searches.cma.stopping import WINDOW_GROWTH, Stopping, has_stagnated
from optkit._searches.stops import Stop

#: Stagnation is judged over so many generations more than the stop's own memory, and the window
#: grows with the run as the usual one does. Its first and last thirds are compared.
LEAST_WINDOW, WINDOW_PIECES = 20, 3


class StagnationStop(Stopping):
    """Also ends a run as soon as its median values have stopped falling."""

    def _progress(self, generation: int) -> Stop | None:
        window = LEAST_WINDOW + self.memory + generation // WINDOW_GROWTH
        n = window // WINDOW_PIECES
        if window <= len(self.medians) and has_stagnated(self.medians, window, n):
            return Stop.NOISE
        return super()._progress(generation)


class NoisyIPOP(IPOP):
    """CMA-ES that doubles its population whenever noise stops it, and goes on where it was.

    A larger population averages more noise out, as repeats would, but explores while it does.
    """

    noise_proof = True

    def __init__(self, context: Context, start: Array) -> None:
        plan = plan_runs(context, True, StagnationStop)
        first = plan.launch(start, context.first_step(FIRST_STEP), int(plan.size))
        first.inject(start)
        super().__init__(context, first, plan)

    def next_start(self) -> Array:
        model = self.current.gaussian
        return model.mean if model and self.current.stop is Stop.NOISE else super().next_start()
