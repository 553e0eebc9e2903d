"""Constrained problems with known optima: engineering designs, and part of the CEC 2006 set."""

from collections.abc import Callable, Sequence
from math import exp, pi, prod, sin, sqrt

import numpy as np

from benchmarks.problems.problem import Function, Problem

#: The value, the inequalities (feasible at <= 0) and the equalities.
Parts = tuple[float, list[float], list[float]]


def _problem(
    parts: Callable[..., Parts],
    bounds: Sequence[tuple[float, float]],
    optimum: float,
    integers: tuple[int, ...] = (),
) -> Problem:
    def part(index: int) -> Function:
        return lambda x: parts(*x.tolist())[index]

    sides = [part(i) if part(i)(np.mean(bounds, axis=1)) else None for i in (1, 2)]
    return Problem(part(0), bounds, optimum, integers, *sides)


def spring(wire: float, coil: float, turns: float) -> Parts:
    shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire) or 1e-300)
    limits = [
        1 - coil**3 * turns / (71785 * wire**4),
        shear + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (coil + wire) / 1.5 - 1,
    ]
    return (turns + 2) * coil * wire**2, limits, []


def welded_beam(weld: float, length: float, height: float, width: float) -> Parts:
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    radius = sqrt(length**2 + (weld + height) ** 2) / 2
    inertia = 2 * sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct = load / (sqrt(2) * weld * length)
    torsion = load * (span + length / 2) * radius / inertia
    buckling = 4.013 * young * height * width**3 / (6 * span**2)
    buckling *= 1 - height / (2 * span) * sqrt(young / (4 * rigidity))
    bar = 0.04811 * height * width * (span + length)
    limits = [
        sqrt(direct**2 + direct * torsion * length / radius + torsion**2) - 13600,
        6 * load * span / (width * height**2) - 30000,
        weld - width,
        0.10471 * weld**2 + bar - 5,
        0.125 - weld,
        4 * load * span**3 / (young * height**3 * width) - 0.25,
        load - buckling,
    ]
    return 1.10471 * weld**2 * length + bar, limits, []


def pressure_vessel(shell: float, head: float, radius: float, length: float) -> Parts:
    shell, head = shell / 16, head / 16  # Plates come in sixteenths of an inch.
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += shell**2 * (3.1661 * length + 19.84 * radius)
    volume = pi * radius**2 * (length + 4 / 3 * radius)
    return cost, [0.0193 * radius - shell, 0.00954 * radius - head, 1296000 - volume], []


def speed_reducer(*x: float) -> Parts:
    face, module, teeth, l1, l2, d1, d2 = x
    weight = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    weight += 7.4777 * (d1**3 + d2**3) - 1.508 * face * (d1**2 + d2**2)
    weight += 0.7854 * (l1 * d1**2 + l2 * d2**2)
    pitch = module * teeth
    ratios = [
        27 / (face * module * pitch),
        397.5 / (face * pitch**2),
        1.93 * l1**3 / (pitch * d1**4),
        1.93 * l2**3 / (pitch * d2**4),
        sqrt((745 * l1 / pitch) ** 2 + 16.9e6) / (110 * d1**3),
        sqrt((745 * l2 / pitch) ** 2 + 157.5e6) / (85 * d2**3),
        pitch / 40,
        5 * module / face,
        face / (12 * module),
        (1.5 * d1 + 1.9) / l1,
        (1.1 * d2 + 1.9) / l2,
    ]
    return weight, [ratio - 1 for ratio in ratios], []


def three_bar_truss(outer: float, middle: float) -> Parts:
    area = sqrt(2) * outer**2 + 2 * outer * middle
    stresses = [(sqrt(2) * outer + middle) / area, middle / area, 1 / (sqrt(2) * middle + outer)]
    return 100 * (2 * sqrt(2) * outer + middle), [2 * stress - 2 for stress in stresses], []


def cantilever(*x: float) -> Parts:
    deflection = sum(c / side**3 for c, side in zip((61, 37, 19, 7, 1), x, strict=True))
    return 0.0624 * sum(x), [deflection - 1], []


def process_synthesis(*x: float) -> Parts:
    a, b, c, p, q, r, s = x
    cost = (p - 1) ** 2 + (q - 2) ** 2 + (r - 1) ** 2 - float(np.log1p(s))
    cost += (a - 1) ** 2 + (b - 2) ** 2 + (c - 3) ** 2
    limits = [p + q + r + a + b + c - 5, r**2 + a**2 + b**2 + c**2 - 5.5]
    limits += [p + a - 1.2, q + b - 1.8, r + c - 2.5, s + a - 1.2]
    return cost, [*limits, q**2 + b**2 - 1.64, r**2 + c**2 - 4.25, q**2 + c**2 - 4.64], []


def g01(*x: float) -> Parts:
    value = 5 * sum(v - v * v for v in x[:4]) - sum(x[4:])
    limits = [2 * (x[i] + x[j]) + x[9 + i] + x[9 + j] - 10 for i, j in [(0, 1), (0, 2), (1, 2)]]
    limits += [x[9 + i] - 8 * x[i] for i in range(3)]
    return value, limits + [x[9 + i] - 2 * x[3 + 2 * i] - x[4 + 2 * i] for i in range(3)], []


def g03(*x: float) -> Parts:
    return -(10**5) * prod(x), [], [sum(v * v for v in x) - 1]


def g04(a: float, b: float, c: float, d: float, e: float) -> Parts:
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    value = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return value, [u - 92, -u, v - 110, 90 - v, w - 25, 20 - w], []


def g05(a: float, b: float, c: float, d: float) -> Parts:
    balances = [
        1000 * (sin(-c - 0.25) + sin(-d - 0.25)) + 894.8 - a,
        1000 * (sin(c - 0.25) + sin(c - d - 0.25)) + 894.8 - b,
        1000 * (sin(d - 0.25) + sin(d - c - 0.25)) + 1294.8,
    ]
    return 3 * a + 1e-6 * a**3 + 2 * b + 2e-6 / 3 * b**3, [c - d - 0.55, d - c - 0.55], balances


def g06(a: float, b: float) -> Parts:
    limits = [100 - (a - 5) ** 2 - (b - 5) ** 2, (a - 6) ** 2 + (b - 5) ** 2 - 82.81]
    return (a - 10) ** 3 + (b - 20) ** 3, limits, []


def g07(*x: float) -> Parts:
    a, b, c, d, e, f, g, h, i, j = x
    value = a**2 + b**2 + a * b - 14 * a - 16 * b + (c - 10) ** 2 + 4 * (d - 5) ** 2 + (e - 3) ** 2
    value += 2 * (f - 1) ** 2 + 5 * g**2 + 7 * (h - 11) ** 2 + 2 * (i - 10) ** 2 + (j - 7) ** 2 + 45
    limits = [
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        (a - 8) ** 2 / 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    ]
    return value, limits, []


def g08(a: float, b: float) -> Parts:
    value = -(sin(2 * pi * a) ** 3) * sin(2 * pi * b) / (a**3 * (a + b))
    return value, [a**2 - b + 1, 1 - a + (b - 4) ** 2], []


def g09(*x: float) -> Parts:
    a, b, c, d, e, f, g = x
    value = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f**2
    limits = [
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    ]
    return value + g**4 - 4 * f * g - 10 * f - 8 * g, limits, []


def g10(*x: float) -> Parts:
    a, b, c, d, e, f, g, h = x
    limits = [(d + f) / 400 - 1, (e + g - d) / 400 - 1, (h - e) / 100 - 1]
    limits += [833.33252 * d + 100 * a - a * f - 83333.333, 1250 * (e - d) + b * (d - g)]
    return a + b + c, [*limits, 1250000 - 2500 * e + c * (e - h)], []


def g13(*x: float) -> Parts:
    a, b, c, d, e = x
    return exp(prod(x)), [], [sum(v * v for v in x) - 10, b * c - 5 * d * e, a**3 + b**3 + 1]


_GEARBOX = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]
_VESSEL = [(1, 99)] * 2 + [(10, 200)] * 2
_PROCESS = [(0, 1.2), (0, 1.8), (0, 2.5), *[(0, 1)] * 4]
DESIGNS = {
    "spring": _problem(spring, [(0.05, 2), (0.25, 1.3), (2, 15)], 0.012665233),
    "welded beam": _problem(welded_beam, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], 1.7248523),
    "three-bar truss": _problem(three_bar_truss, [(1e-3, 1)] * 2, 263.89584),
    "cantilever": _problem(cantilever, [(0.01, 100)] * 5, 1.3399564),
    "pressure vessel": _problem(pressure_vessel, _VESSEL, 6059.7143, (0, 1)),
    "speed reducer": _problem(speed_reducer, _GEARBOX, 2994.4711, (2,)),
    "process synthesis": _problem(process_synthesis, _PROCESS, 4.5795824, (3, 4, 5, 6)),
}
CEC_2006 = {
    "g01": _problem(g01, [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], -15),
    "g03": _problem(g03, [(0, 1)] * 10, -1),
    "g04": _problem(g04, [(78, 102), (33, 45), *[(27, 45)] * 3], -30665.539),
    "g05": _problem(g05, [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2, 5126.4981),
    "g06": _problem(g06, [(13, 100), (0, 100)], -6961.8139),
    "g07": _problem(g07, [(-10, 10)] * 10, 24.306209),
    "g08": _problem(g08, [(1e-3, 10)] * 2, -0.095825041),
    "g09": _problem(g09, [(-10, 10)] * 7, 680.63006),
    "g10": _problem(g10, [(100, 1e4), *[(1e3, 1e4)] * 2, *[(10, 1e3)] * 5], 7049.2480),
    "g13": _problem(g13, [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3, 0.053949848),
}
