"""The parabola through three points."""

from collections.abc import Sequence


def parabola(places: Sequence[float], values: Sequence[float], at: float) -> tuple[float, float]:
    """Its slope `at` a place, and its second derivative."""
    (a, b, c), (fa, fb, fc) = places, values
    left, right = (fb - fa) / (b - a), (fc - fb) / (c - b)
    curvature = 2 * (right - left) / (c - a)
    return left + curvature * (at - (a + b) / 2), curvature
