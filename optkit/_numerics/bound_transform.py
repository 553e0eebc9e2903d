"""A smooth map from all of space onto the box, so that a search need not know its bounds.

It is linear inside and quadratic near a bound, like the box transformation of pycma. The *margin*
is how far inside a bound the parabola begins. Its vertex, the *mirror*, is as far outside.
"""

import numpy as np

from optkit._numerics.arrays import Array, Mask


class BoundTransform:
    """The identity inside the box; near a bound a parabola that touches it, beyond it a mirror.

    An optimum on a bound becomes a smooth minimum, which a Gaussian model converges to as fast
    as to any other.
    """

    def __init__(self, lower: Array, upper: Array, margin: Array) -> None:
        self.inner = lower + margin, upper - margin
        self.mirrors = lower - margin, upper + margin
        self._curvature = np.divide(0.25, margin, out=np.zeros_like(margin), where=margin > 0)
        self._margin = margin
        self._bounds = lower, upper

    def mirror(self) -> "BoundTransform":
        """The map from any point to the one between the mirrors that has the same image."""
        return BoundTransform(*self.mirrors, np.zeros_like(self._margin))

    def __call__(self, points: Array) -> Array:
        inside = np.minimum(np.maximum(points, self.inner[0]), self.inner[1])
        beyond = points - inside
        if not np.count_nonzero(beyond):
            return points
        # The parabola is symmetric about the mirror, and meets the mirrored identity smoothly.
        depth = np.abs(beyond)
        bent = np.minimum(depth, 4 * self._margin)
        mapped = inside + np.sign(beyond) * (2 * bent - depth - self._curvature * bent * bent)
        if np.count_nonzero(depth > self._bounds[1] - self._bounds[0] + 2 * self._margin):
            return self(self._wrap(points))  # Mirrored so far as to meet the opposite bound.
        return mapped

    def invert(self, points: Array, near: Array) -> Array:
        """The preimages of points in the box that lie closest to `near`."""
        (lower, upper), (low, high) = self._bounds, self.mirrors
        straight = points.copy()
        for bound, mirror, inwards in (lower, low, 1), (upper, high, -1):
            depth = np.maximum(inwards * (points - bound), 0)
            rows, columns = np.nonzero(depth < self._margin)
            offset = 2 * np.sqrt(self._margin[columns] * depth[rows, columns])
            straight[rows, columns] = mirror[columns] + inwards * offset
        wrapped = self._wrap(near)
        images = np.stack([straight, 2 * low - straight, 2 * high - straight]) - wrapped
        closest = np.take_along_axis(images, np.abs(images).argmin(axis=0)[None], axis=0)[0]
        return near + np.where(self.is_mirrored(near), -closest, closest)

    def _wrap(self, points: Array) -> Array:
        """Reflect points until they lie between the mirrors."""
        (low, high), (depth, is_odd) = self.mirrors, self._reflections(points)
        inset = np.where(is_odd, depth, 2 * (high - low) - depth)
        return np.where(points < low, low + inset, np.where(points > high, high - inset, points))

    def is_mirrored(self, point: Array) -> Mask:
        low, high = self.mirrors
        outside = (point < low) | (point > high)
        return outside & self._reflections(point)[1] if np.count_nonzero(outside) else outside

    def _reflections(self, points: Array) -> tuple[Array, Mask]:
        """How far beyond a mirror points lie, within a period, and whether they are flipped.

        Measuring from the nearer mirror keeps every digit, however far away the other one is.
        """
        low, high = self.mirrors
        depth = np.maximum(np.maximum(low - points, points - high), 0) % (2 * (high - low))
        return depth, depth <= high - low
