"""Twenty problems of the kinds that users bring. None has its optimum at the centre of its box."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_continuous_lyapunov
from scipy.spatial.distance import pdist

from benchmarks.problems.problem import Function, Problem

PROBLEMS: dict[str, Problem] = {}


def problem(
    bounds: list[tuple[float, float]], n_integers: int = 0
) -> Callable[[Function], Function]:
    """The first `n_integers` variables are rounded, for solvers that know no integers."""
    is_integer = np.arange(len(bounds)) < n_integers

    def register(fun: Function) -> Function:
        def rounding(x: np.ndarray) -> float:
            return float(fun(np.where(is_integer, np.rint(x), x)))

        name = fun.__name__.replace("_", "-")
        PROBLEMS[name] = Problem(rounding, bounds, integers=range(n_integers))
        return fun

    return register


rng = np.random.default_rng(2026)
TIME = np.linspace(0, 6, 60)
SCATTER = 0.02 * rng.standard_normal(60)
FEATURES = rng.standard_normal((60, 10)) @ (np.eye(10) + 0.4 * rng.standard_normal((10, 10)))
RESPONSE = FEATURES @ rng.uniform(-1, 2, 10) + rng.standard_t(2, 60)
ROTATION = np.linalg.qr(rng.standard_normal((8, 8)))[0]
SHIFT = rng.uniform(-0.7, 0.7, 8)


def misfit(model: Callable[..., np.ndarray], x: np.ndarray, truth: tuple[float, ...]) -> float:
    residuals = model(*x) - model(*truth) - SCATTER
    return residuals @ residuals


def violation(*constraints: float) -> float:
    return sum(max(0.0, g) for g in constraints)


# Model fitting


@problem([(0, 10), (0, 10), (0, 10), (0, 10), (-1, 2)])
def two_decays(x: np.ndarray) -> float:
    def model(a: float, b: float, c: float, d: float, offset: float) -> np.ndarray:
        return a * np.exp(-b * TIME) + c * np.exp(-d * TIME) + offset

    return misfit(model, x, (3, 2.2, 1.4, 0.35, 0.1))


@problem([(0, 5), (0, 2), (0, 25), (-np.pi, np.pi), (-1, 1)])
def damped_wave(x: np.ndarray) -> float:
    def model(a: float, decay: float, omega: float, phase: float, offset: float) -> np.ndarray:
        return a * np.exp(-decay * TIME) * np.sin(omega * TIME + phase) + offset

    return misfit(model, x, (1.7, 0.25, 6.9, 2.1, 0.3))


@problem([(0, 3), (0, 6), (0.05, 2)] * 3)
def three_peaks(x: np.ndarray) -> float:
    def model(*peaks: float) -> np.ndarray:
        height, place, width = np.reshape(peaks, (3, 3)).T
        return np.exp(-(((TIME[:, None] - place) / width) ** 2)) @ height

    return misfit(model, x, (1, 1.1, 0.3, 2.3, 2.0, 0.6, 0.7, 4.9, 0.25))


@problem([(-4, 4)] * 10)
def small_network(x: np.ndarray) -> float:
    hidden = np.tanh(np.outer(TIME - 3, x[:3]) + x[3:6])
    residuals = hidden @ x[6:9] + x[9] - np.sin(1.3 * TIME) - SCATTER
    return residuals @ residuals


# Badly scaled ranges


@problem([(0, 1e9), (1e-12, 1e-6), (0.3, 5), (-1e7, 1e8)])
def dose_response(x: np.ndarray) -> float:
    def model(top: float, half: float, slope: float, bottom: float) -> np.ndarray:
        return (bottom + top / (1 + (half / 10 ** (TIME / 2 - 9)) ** slope)) / 1e8

    return misfit(model, x, (2.4e8, 3e-8, 1.4, 1e7))


@problem([(1e3, 1e7), (1e4, 8e4), (0, 2)])
def reaction_rates(x: np.ndarray) -> float:
    def model(factor: float, energy: float, order: float) -> np.ndarray:
        temperature, concentration = 300 + 20 * TIME, 1.5 + np.sin(7 * TIME)
        return np.log(factor * concentration**order) - energy / (8.314 * temperature)

    return misfit(model, x, (4e5, 3.7e4, 1.45))


# Controller tuning


@problem([(0, 10), (0, 5), (0, 5)])
def pid_with_delay(x: np.ndarray) -> float:
    """Time-weighted error of a second-order plant with dead time and a saturating input."""
    gain, integral_gain, derivative_gain = x.tolist()
    output = speed = integral = cost = 0.0
    inputs = [0.0] * 4
    for step in range(100):
        error = 1 - output
        integral += 0.1 * error
        control = gain * error + integral_gain * integral - derivative_gain * speed
        inputs.append(min(3.0, max(-3.0, control)))
        speed += 0.1 * (inputs[step] - 1.2 * speed - output)
        output += 0.1 * speed
        cost += 0.01 * step * abs(error)
    return cost


@problem([(-20, 0), (-30, 0), (-200, 0), (-60, 0)])
def cart_pole_gains(x: np.ndarray) -> float:
    """The quadratic cost of state feedback; unstable gains cost their growth rate and more."""
    plant = np.array([[0, 1, 0, 0], [0, 0, -1.0, 0], [0, 0, 0, 1], [0, 0, 21.6, 0]])
    closed = plant - np.outer([0, 1, 0, -2], x)
    growth = np.linalg.eigvals(closed).real.max()
    if growth > -1e-3:
        return 1e7 * (1 + growth)
    return np.trace(solve_continuous_lyapunov(closed.T, -np.eye(4) - 0.1 * np.outer(x, x)))


# Engineering design with integers


@problem([(1, 99), (1, 99), (10, 200), (10, 200)], n_integers=2)
def pressure_vessel(x: np.ndarray) -> float:
    shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    thin = 0.0193 * radius - shell, 0.00954 * radius - head
    return cost + 1e5 * violation(*thin, 1 - volume / 1_296_000)


@problem([(12, 60)] * 4, n_integers=4)
def gear_train(x: np.ndarray) -> float:
    return abs(1 / 6.931 - x[0] * x[1] / (x[2] * x[3]))


@problem([(-32, 64)] * 8, n_integers=8)
def fixed_point_filter(x: np.ndarray) -> float:
    """The largest ripple of a symmetric low-pass filter with whole coefficients."""
    frequencies = np.r_[np.linspace(0, 0.9, 15), np.linspace(1.6, np.pi, 25)]
    response = np.cos(np.outer(frequencies, np.arange(8) + 0.5)) @ x / 64
    return np.abs(response - (frequencies < 1)).max()


@problem([(1, 8)] * 4 + [(0.5, 0.99)] * 4, n_integers=4)
def redundancy(x: np.ndarray) -> float:
    """How many parts, and how reliable, in each of four stages: price against risk."""
    count, reliability = x[:4], x[4:]
    price = [1.0, 2.3, 0.3, 2.3] * (-1 / np.log(reliability)) ** 1.5 * (count + np.exp(count / 4))
    return price.sum() / 100 + 500 * (1 - np.prod(1 - (1 - reliability) ** count))


# Non-smooth and stepped losses


@problem([(-5, 5)] * 10)
def least_deviations(x: np.ndarray) -> float:
    return np.abs(FEATURES @ x - RESPONSE).sum()


@problem([(-3, 5)] * 6)
def minimax_polynomial(x: np.ndarray) -> float:
    t = TIME / 3 - 1
    return np.abs(np.vander(t, 6) @ x - np.exp(t) * np.cos(2 * t)).max()


@problem([(-1, 1)] * 6)
def misclassifications(x: np.ndarray) -> float:
    return np.mean((FEATURES[:, :5] @ x[:5] + x[5] > 0) != (RESPONSE > 1))


@problem([(0, 1)] * 10)
def circle_packing(x: np.ndarray) -> float:
    return -pdist(x.reshape(5, 2)).min()


# Optima on or next to a bound


@problem([(0, 1.5)] * 10)
def bounded_regression(x: np.ndarray) -> float:
    residuals = FEATURES @ x - RESPONSE
    return residuals @ residuals


@problem([(1e-9, 1)] * 6)
def rare_rates(x: np.ndarray) -> float:
    """A Poisson likelihood of overlapping sources, most of them very weak."""
    exposure = 1e3 * np.abs(FEATURES[:, :6])
    counts = np.rint(exposure @ [0.002, 0.3, 0.004, 0.01, 0.97, 0.001])
    expected = exposure @ x
    return np.sum(expected - counts - counts * np.log(expected / counts))


# Rotated and multimodal


@problem([(-30, 30)] * 8)
def rotated_ackley(x: np.ndarray) -> float:
    z = ROTATION @ (x - 30 * SHIFT)
    ripple = np.exp(np.cos(2 * np.pi * z).mean())
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(z @ z / 8)) - ripple


@problem([(-10, 10)] * 8)
def rotated_levy(x: np.ndarray) -> float:
    w = ROTATION @ (x + 10 * SHIFT) / 4
    return np.sin(np.pi * w[0]) ** 2 + np.sum(w**2 * (1 + 10 * np.sin(np.pi * w + 1) ** 2))
