"""Line charts as inline SVG, which the page's style sheet colours."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from optkit._numerics.arrays import Array

_LEFT, _RIGHT, _TOP, _BOTTOM = 40, 12, 10, 36


@dataclass(frozen=True)
class Axis:
    """An axis from its first tick to its last."""

    ticks: Sequence[float]
    labels: Sequence[str]
    logarithmic: bool = True
    title: str = ""

    @classmethod
    def decades(cls, low: float, high: float, title: str = "") -> "Axis":
        """Return the powers of ten around a range."""
        first = int(np.floor(np.log10(low)))
        exponents = range(first, max(first + 1, int(np.ceil(np.log10(high)))) + 1)
        labels = [f'10<tspan dy="-4">{exponent}</tspan>' for exponent in exponents]
        return cls([10.0**exponent for exponent in exponents], labels, title=title)

    def place(self, values: ArrayLike, start: float, end: float) -> Array:
        """Return the pixels of some values, where the axis runs from `start` to `end`."""
        scale = np.log10 if self.logarithmic else np.asarray
        low, high = scale(self.ticks[0]), scale(self.ticks[-1])
        return start + (end - start) * (scale(values) - low) / (high - low)


@dataclass(frozen=True)
class Line:
    """One curve. Points that are not finite are left out."""

    label: str
    style: str
    x: Array
    y: Array


def chart(
    title: str,
    lines: Sequence[Line],
    x_axis: Axis,
    y_axis: Axis,
    size: tuple[int, int],
    dots: bool = False,
) -> str:
    """Return a figure with a title, a grid and the lines."""
    width, height = size
    across, upward = (_LEFT, width - _RIGHT), (height - _BOTTOM, _TOP)
    parts = [f'<text x="{np.mean(across)}" y="{height - 4}">{x_axis.title}</text>']
    for x, label in zip(x_axis.place(x_axis.ticks, *across), x_axis.labels, strict=True):
        parts.append(f'<path class="grid" d="M{x:.0f} {upward[0]}V{upward[1]}"/>')
        parts.append(f'<text x="{x:.0f}" y="{height - 20}">{label}</text>')
    for y, label in zip(y_axis.place(y_axis.ticks, *upward), y_axis.labels, strict=True):
        parts.append(f'<path class="grid" d="M{across[0]} {y:.0f}H{across[1]}"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{y + 4:.0f}" class="y">{label}</text>')
    for line in reversed(lines):  # the first solver lies on top
        finite = np.isfinite(line.y)
        xs, ys = x_axis.place(line.x[finite], *across), y_axis.place(line.y[finite], *upward)
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
        marks = "".join(
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="2.5"/>'
            for x, y in zip(xs, ys, strict=True)
            if dots
        )
        parts.append(
            f'<g class="{line.style}" data-solver="{escape(line.label)}">'
            f'<title>{escape(line.label)}</title><polyline points="{points}"/>{marks}</g>'
        )
    return (
        f"<figure><figcaption>{escape(title)}</figcaption>"
        f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(title)}">'
        f"{''.join(parts)}</svg></figure>"
    )
