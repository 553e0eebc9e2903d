"""Charts of lines and dots as inline SVG, which the page's style sheet colours."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optkit._numerics.arrays import Array

_LEFT, _RIGHT, _TOP, _BOTTOM = 40, 12, 10, 36
_BESIDE = 5  #: The pixels between a point and its label, both across and up.
#: The most dots of one kind in a chart, which bounds the size of a page.
MAX_DOTS = 1200


@dataclass(frozen=True)
class Axis:
    """An axis from its first tick to its last, unless it has other `ends`. Its text is HTML."""

    ticks: Sequence[float]
    labels: Sequence[str]
    logarithmic: bool = True
    title: str = ""
    ends: tuple[float, float] | None = None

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
        low, high = scale(self.ends or (self.ticks[0], self.ticks[-1]))
        if self.ends:  # A value beyond them is drawn on the edge.
            values = np.clip(values, *self.ends)
        return start + (end - start) * ((scale(values) - low) / (high - low))


@dataclass(frozen=True)
class Line:
    """One curve. Points that are not finite are left out."""

    label: str
    style: str
    x: Array
    y: Array


@dataclass(frozen=True)
class Dots:
    """Points of one kind. Without `y` they lie in a row above the chart."""

    style: str
    x: Array
    y: Array | None = None


@dataclass(frozen=True)
class Band:
    """The area between two curves."""

    style: str
    x: Array
    low: Array
    high: Array


class Label(NamedTuple):
    """Plain text beside a point."""

    text: str
    x: float
    y: float
    is_before: bool = False


def chart(
    title: str,
    lines: Sequence[Line],
    x_axis: Axis,
    y_axis: Axis,
    size: tuple[int, int],
    dots: bool = False,
    *,
    scatter: Sequence[Dots] = (),
    bands: Sequence[Band] = (),
    labels: Sequence[Label] = (),
    margins: tuple[int, int] = (_LEFT, _RIGHT),
) -> str:
    """Return a figure with a title, a grid, and on that bands, points, lines and labels."""
    width, height = size
    across, upward = (margins[0], width - margins[1]), (height - _BOTTOM, _TOP)
    parts = [f'<text x="{np.mean(across)}" y="{height - 4}">{x_axis.title}</text>']
    for x, label in zip(x_axis.place(x_axis.ticks, *across), x_axis.labels, strict=True):
        parts.append(f'<path class="grid" d="M{x:.0f} {upward[0]}V{upward[1]}"/>')
        parts.append(f'<text x="{x:.0f}" y="{height - 20}">{label}</text>')
    for y, label in zip(y_axis.place(y_axis.ticks, *upward), y_axis.labels, strict=True):
        parts.append(f'<path class="grid" d="M{across[0]} {y:.0f}H{across[1]}"/>')
        parts.append(f'<text x="{across[0] - 6}" y="{y + 4:.0f}" class="y">{label}</text>')
    for band in bands:
        xs = x_axis.place(np.r_[band.x, band.x[::-1]], *across)
        ys = y_axis.place(np.r_[band.low, band.high[::-1]], *upward)
        parts.append(f'<polygon class="{band.style}" points="{_points(xs, ys)}"/>')
    for each in scatter:
        xs = x_axis.place(each.x, *across)
        ys = np.full_like(xs, _TOP - 6) if each.y is None else y_axis.place(each.y, *upward)
        if len(xs):
            parts.append(f'<path class="dots {each.style}" d="{_dots_path(xs, ys)}"/>')
    for line in reversed(lines):  # the first solver lies on top
        finite = np.isfinite(line.y)
        xs, ys = x_axis.place(line.x[finite], *across), y_axis.place(line.y[finite], *upward)
        points = _points(xs, ys)
        marks = "".join(
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="2.5"/>'
            for x, y in zip(xs, ys, strict=True)
            if dots
        )
        parts.append(
            f'<g class="{line.style}" data-solver="{escape(line.label)}">'
            f'<title>{escape(line.label)}</title><polyline points="{points}"/>{marks}</g>'
        )
    for text, x, y, is_before in labels:
        side = "before" if is_before else "after"
        x = x_axis.place(x, *across).item() + (-_BESIDE if is_before else _BESIDE)
        y = y_axis.place(y, *upward).item() - _BESIDE
        parts.append(
            f'<text x="{x:.0f}" y="{max(y, _TOP):.0f}" class="{side}">{escape(text)}</text>'
        )
    return (
        f"<figure><figcaption>{escape(title)}</figcaption>"
        f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(title)}">'
        f"{''.join(parts)}</svg></figure>"
    )


def _points(xs: Array, ys: Array) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))


def _dots_path(xs: Array, ys: Array) -> str:
    """Return strokes of no length. Only one is drawn in each cell of a grid, so outliers stay."""
    pixels, cell = np.rint(xs) + 1j * np.rint(ys), 1
    while len(pixels := pixels[np.unique(np.rint(pixels / cell), return_index=True)[1]]) > MAX_DOTS:
        cell += 1
    return "".join(f"M{pixel.real:.0f} {pixel.imag:.0f}h0" for pixel in pixels)
