"""Mixed-integer problems of two kinds: curved valleys, and constraints written as penalties."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import rosen


@dataclass(frozen=True)
class Design:
    fun: Callable[[np.ndarray], float]
    bounds: list[tuple[float, float]]
    integrality: list[int]
    minimum: float


def violation(*constraints):
    return sum(max(0.0, g) for g in constraints)


def parabola(x):
    return 100 * (x[1] - x[0] ** 2 / 100) ** 2 + (x[0] - 23) ** 2 / 100


def alternating_rosenbrock(x):
    return rosen(x * [0.1, 1, 0.1, 1, 0.1, 1])


def products(x):
    counts, sizes = x[:3], x[3:]
    return 100 * np.sum((counts * sizes / [20, 35, 12] - 1) ** 2) + np.sum(
        (counts - [7, 31, 16]) ** 2 / 100
    )


def helix(x):
    turn = x[0] / 8
    return 50 * ((x[1] - np.cos(turn)) ** 2 + (x[2] - np.sin(turn)) ** 2) + (turn - 4.5) ** 2 / 10


def vessel(x):
    shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    thin = 0.0193 * radius - shell, 0.00954 * radius - head
    return cost + 1e5 * violation(*thin, 1 - volume / 1_296_000)


def spring(x):
    coils, wire, diameter = x
    deflection = 1 - diameter**3 * coils / (71785 * wire**4)
    shear = (4 * diameter**2 - wire * diameter) / (12566 * (diameter * wire**3 - wire**4))
    surge = 1 - 140.45 * wire / (diameter**2 * coils)
    limits = deflection, shear + 1 / (5108 * wire**2) - 1, surge, (wire + diameter) / 1.5 - 1
    return (coils + 2) * diameter * wire**2 + 10 * violation(*limits)


def stepped_beam(x):
    widths, heights = x[:3], x[3:]
    stress = 6 * 5e4 * np.array([300, 200, 100]) / (widths * heights**2) / 14000 - 1
    return widths @ heights + 1e4 * violation(*stress, *(heights / (8 * widths) - 1))


def machines(x):
    counts, speeds = x[:3], x[3:]
    cost = counts @ ([5, 8, 3] + speeds**2 * [1, 0.5, 2])
    return cost + 1e4 * violation(*(1 - counts * speeds / [30, 45, 22]))


VALLEYS = {
    "parabola": Design(parabola, [(-50, 50), (-5, 30)], [1, 0], 0),
    "rosenbrock": Design(alternating_rosenbrock, [(-30, 40), (-3, 4)] * 3, [1, 0] * 3, 0),
    "products": Design(products, [(1, 50)] * 3 + [(0.1, 10)] * 3, [1, 1, 1, 0, 0, 0], 0),
    "helix": Design(helix, [(0, 50), (-2, 2), (-2, 2)], [1, 0, 0], 0),
}
PENALTIES = {
    "vessel": Design(vessel, [(1, 99)] * 2 + [(10, 200)] * 2, [1, 1, 0, 0], 6059.7143),
    "spring": Design(spring, [(2, 15), (0.05, 0.2), (0.25, 1.3)], [1, 0, 0], 0.012666),
    "beam": Design(stepped_beam, [(1, 12)] * 3 + [(5, 80)] * 3, [1, 1, 1, 0, 0, 0], 425.0),
    "machines": Design(machines, [(1, 40)] * 3 + [(0.5, 8)] * 3, [1, 1, 1, 0, 0, 0], 422.0),
}
