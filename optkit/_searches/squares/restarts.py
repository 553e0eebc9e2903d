"""Where further descents begin, once the best point has stopped improving."""

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import Context
from optkit._searches.squares.coordinates import Coordinates

#: The deviations of the moves from the best point, in the units of `Coordinates`, and the shares
#: of the variables that are drawn anew. Restarts take these pairs in turn.
MOVES = ((0.3, 1.0), (1.0, 0.0))
CENTRE = 0.4
#: An integer moves by up to this, in ranges. Short steps are the most likely.
LONGEST_STEP = 0.3
#: Tries to find another value for a discrete variable.
MAX_DRAWS = 10


def next_starts(context: Context, best: Array, number: int, count: int) -> Array:
    return np.array([next_start(context, best, number) for _ in range(count)])


def next_start(context: Context, best: Array, number: int) -> Array:
    """The start of the restart with this number."""
    domain, rng = context.domain, context.rng
    if not domain.continuous.all():
        number, is_odd = divmod(number, 2)
        if not is_odd:
            return _neighbour(context, best)
    deviation, share = MOVES[number % len(MOVES)]
    drawn = context.draw_starts(1)[0]
    drawn = domain.centre + CENTRE * (drawn - domain.centre)
    start = np.where(rng.random(domain.dim) < share, drawn, best)
    coordinates = Coordinates(domain, domain.snap(start))
    return coordinates.points(rng.normal(0, deviation, (1, len(coordinates.variables))))[0]


def _neighbour(context: Context, best: Array) -> Array:
    """The best point with another value of one discrete variable: of an integer, a near one."""
    domain, rng, start = context.domain, context.rng, best.copy()
    discrete = np.flatnonzero(~domain.continuous & domain.active(best[None])[0])
    for _ in range(MAX_DRAWS if len(discrete) else 0):
        axis = rng.choice(discrete)
        if domain.integer[axis] and not domain.categorical[axis]:
            n_steps = max(1.0, LONGEST_STEP / domain.grid[axis]) ** rng.random() ** 2
            start[axis] += rng.choice([-1, 1]) * n_steps * domain.grid[axis]
        else:
            start[axis] = context.draw_starts(1)[0, axis]
        if (start := domain.snap(start))[axis] != best[axis]:
            break
    return start
