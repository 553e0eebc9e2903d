"""Axes that suit the numbers that they are to show."""

import math
from collections.abc import Sequence
from html import escape

import numpy as np

from optkit._html.charts import Axis
from optkit._numerics.arrays import Array
from optkit._numerics.pareto import LARGEST
from optkit._space.stored import StoredVariable, is_wide
from optkit._watch.slices import extent
from optkit._watch.wording import shortened

#: The most intervals between ticks, and the most categories that are named.
MAX_INTERVALS, MAX_NAMED = 6, 8
#: The characters that the labels of a small chart's horizontal axis have room for.
ROOM = 32
#: The share of its range that an axis goes on at each end, so that no dot is cut.
PADDING = 0.03
#: A linear axis of values leaves out those that lie further from the best than these multiples of
#: both the median and the upper quartile. A few bad ones would press all others into a line.
GOOD_REGION = 4, 2
#: It then goes on by this share of its range, so that those on its edge stand apart.
HEADROOM = 0.2
#: A range below this share of its numbers' size is rounding, and is drawn as a single number.
RESOLUTION = 1e-13


def linear_axis(low: float, high: float, title: str = "", *, whole: bool = False) -> Axis:
    """With ticks at multiples of 1, 2 or 5 times a power of ten."""
    low, high = np.clip([low, high], -LARGEST, LARGEST).tolist()
    if high - low <= max(RESOLUTION * abs(low), 1 / LARGEST):
        low, high = low - max(1, abs(low) / 10), high + max(1, abs(low) / 10)
    padding = PADDING * (high - low)
    low, high = low - padding, high + padding
    least = max((high - low) / MAX_INTERVALS, whole)
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
    ticks = [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
    size = max(abs(low), abs(high))
    digits = max(6, math.ceil(math.log10(size / step)) + 1)
    labels = [f"{tick:,.{digits}g}" for tick in ticks]
    stride = math.ceil(sum(len(label) + 1 for label in labels) / ROOM)
    return Axis(ticks[::stride], labels[::stride], False, escape(title), (low, high))


def log_axis(low: float, high: float, title: str = "") -> Axis:
    """With ticks at powers of ten, or if it spans few of them, at 2 and 5 times those too."""
    first, last = np.log10(np.clip([low, high], 1 / LARGEST, LARGEST)).tolist()
    padding = PADDING * (last - first) / 2 or 0.5
    ends = 10 ** (first - padding), 10 ** min(last + padding, math.log10(LARGEST) + 1)
    exponents = range(math.ceil(first - padding), math.floor(math.log10(ends[1])) + 1)
    if len(exponents) >= 2:
        stride = math.ceil(len(exponents) / MAX_INTERVALS)
        shown = [exponent for exponent in exponents if exponent % stride == 0]
        labels = [f'10<tspan dy="-4">{exponent}</tspan>' for exponent in shown]
        return Axis([10.0**exponent for exponent in shown], labels, True, escape(title), ends)
    ticks = np.outer(10.0 ** (math.floor(first) + np.arange(3)), [1, 2, 5]).ravel()
    inside = ticks[(ends[0] <= ticks) & (ticks <= ends[1])].tolist()
    inside = inside if len(inside) >= 2 else sorted({low, high})
    return Axis(inside, [f"{tick:.4g}" for tick in inside], True, escape(title), ends)


def value_axis(values: Array, typical: Array, sign: float, needed: Sequence[float]) -> Axis:
    """For an objective's values. Bad ones lie beyond its end, unless they are `needed`.

    The `typical` ones set the scale. Those of a search that has converged would be all but equal.
    """
    values = values[np.isfinite(values)].clip(-LARGEST, LARGEST)
    if not len(values):
        return linear_axis(0, 0)
    positive = values[values > 0]
    if sign > 0 and values.min() >= 0 and is_wide(positive):
        return log_axis(positive.min(), positive.max())
    best = np.min(sign * values)
    if len(gaps := [gap for gap in sign * typical.clip(-LARGEST, LARGEST) - best if gap > 0]):
        is_good = sign * values <= best + max(np.quantile(gaps, [0.5, 0.75]) * GOOD_REGION)
        if not is_good.all():
            end = best + (1 + HEADROOM) * np.ptp(values[is_good])
            values = np.append(values[is_good], sign * end)
    values = np.append(values, [value for value in needed if math.isfinite(value)])
    return linear_axis(values.min(), values.max())


def variable_axis(variable: StoredVariable, numbers: Array) -> Axis:
    if (choices := variable.choices) is not None:
        named = range(0, len(choices), math.ceil(len(choices) / MAX_NAMED))
        length = max(ROOM // len(named), 4)
        labels = [escape(shortened(str(choices[index]), length)) for index in named]
        return Axis(named, labels, False, ends=(-0.5, len(choices) - 0.5))
    low, high = extent(variable, numbers)
    if variable.log:
        return log_axis(low, high)
    return linear_axis(low, high, whole=variable.is_integer)
