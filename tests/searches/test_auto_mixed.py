"""Mixed-integer problems of two kinds: curved valleys, and constraints written as penalties."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest

import optkit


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


def stepped_beam(x):
    widths, heights = x[:3], x[3:]
    stress = 6 * 5e4 * np.array([300, 200, 100]) / (widths * heights**2) / 14000 - 1
    return widths @ heights + 1e4 * violation(*stress, *(heights / (8 * widths) - 1))


VALLEYS = {
    "parabola": Design(parabola, [(-50, 50), (-5, 30)], [1, 0], 0),
    "products": Design(products, [(1, 50)] * 3 + [(0.1, 10)] * 3, [1, 1, 1, 0, 0, 0], 0),
    "helix": Design(helix, [(0, 50), (-2, 2), (-2, 2)], [1, 0, 0], 0),
}
PENALTIES = {
    "vessel": Design(vessel, [(1, 99)] * 2 + [(10, 200)] * 2, [1, 1, 0, 0], 6059.7143),
    "beam": Design(stepped_beam, [(1, 12)] * 3 + [(5, 80)] * 3, [1, 1, 1, 0, 0, 0], 418.2513),
}


@pytest.mark.parametrize("name", VALLEYS | PENALTIES)
def test_integers_move_although_the_reals_must_follow(name):
    design = (VALLEYS | PENALTIES)[name]
    target = design.minimum + 1e-4 * (design.minimum or 1)
    options = {"bounds": design.bounds, "integrality": design.integrality, "target": target}
    runs = (
        optkit.Auto(**options, max_evals=1000 * len(design.bounds), random_state=seed)
        for seed in range(3)
    )
    assert sum(run.fit(design.fun).result_.fun <= target for run in runs) >= 2
