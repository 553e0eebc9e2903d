"""Where further descents begin, once the best point has stopped improving."""

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import Context
from optkit._searches.squares.coordinates import Coordinates

#: Restarts take these in turn: the share of each range, around its middle, that a start is drawn
#: from, or 0 for a move from the best point. Near their bounds, parameters tend to lose all effect.
SPREADS = (0.4, 0.0, 0.4, 0.0, 1.0, 0.0)
#: The deviation of that move, in the units of `Coordinates`.
MOVE = 1.0
#: A variable that is measured by its size is drawn as a multiple of its start. This is the
#: deviation of the factor's logarithm, for a spread of 1.
LOG_DEVIATION = 5.0
#: An integer moves by up to this, in ranges. Short steps are the most likely.
LONGEST_STEP = 0.3
#: Tries to find another value for a discrete variable.
MAX_DRAWS = 10


def next_starts(context: Context, best: Array, number: int, count: int) -> Array:
    """`count` candidates for the restart with this number. Every other one changes an integer."""
    if not context.domain.continuous.all():
        number, is_odd = divmod(number, 2)
        if not is_odd:
            return _neighbour(context, best)[None]
    if spread := SPREADS[number % len(SPREADS)]:
        return np.array([_drawn(context, point, spread) for point in context.draw_starts(count)])
    coordinates = Coordinates(context.domain, best)
    return coordinates.points(context.rng.normal(0, MOVE, (count, len(coordinates.variables))))


def middle(context: Context) -> Array:
    """That of the ranges, on each variable's own scale."""
    return _drawn(context, context.domain.centre, 0.0)


def _drawn(context: Context, drawn: Array, spread: float) -> Array:
    """A point with the discrete variables of `drawn`, and the others nearer to the middle."""
    domain, rng = context.domain, context.rng
    start = domain.centre if context.x0 is None else context.x0
    coordinates = Coordinates(domain, domain.snap(np.where(domain.continuous, start, drawn)))
    central = coordinates.of(domain.centre + spread * (drawn - domain.centre))
    low, high = (
        np.where(coordinates.is_log, side, 0) for side in (coordinates.lower, coordinates.upper)
    )
    by_decades = low + (high - low) * (0.5 + spread * (rng.random(len(low)) - 0.5))
    factors = np.exp(rng.normal(0, spread * LOG_DEVIATION, len(low)))
    by_size = np.sign(start[coordinates.variables]) * (factors - 1)
    moves = np.select([coordinates.is_log, coordinates.is_relative], [by_decades, by_size], central)
    return coordinates.points(moves[None])[0]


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
