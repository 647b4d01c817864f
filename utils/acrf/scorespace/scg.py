"""Scaled conjugate gradient (Møller 1993): conjugate directions, with a trust region in place of a line search."""

from collections.abc import Callable, Iterator

import numpy as np

from acrf.arrays import Floats

Objective = Callable[[Floats], tuple[float, Floats]]  # its value and its gradient
_PROBE = 1e-3  # the length of the step that measures curvature


def scaled_conjugate_gradient(objective: Objective, point: Floats, iterations: int) -> Iterator[Floats]:
    """Maximise. Yields the point after each iteration; a step that does not gain is not taken."""
    value, gradient = objective(point)
    direction, damping, curvature = gradient, 1.0, None
    for _ in range(iterations):
        if (length := direction @ direction) < 1e-20:
            yield point  # even the start may be the peak
            return
        if curvature is None:
            probe = _PROBE / np.sqrt(length)
            curvature = direction @ (gradient - objective(point + probe * direction)[1]) / probe
        if curvature + damping * length <= 0:
            damping = -2 * curvature / length
        slope = direction @ gradient
        step = slope / (curvature + damping * length)
        new_value, new_gradient = objective(point + step * direction)
        agreement = 2 * (new_value - value) / (step * slope)  # the gain, against the quadratic model's
        if agreement < 0.25:
            damping += (curvature / length + damping) * (1 - max(agreement, -10))
        elif agreement > 0.75:
            damping /= 4
        if agreement > 0:
            point, beta = point + step * direction, new_gradient @ (new_gradient - gradient) / slope
            value, gradient, direction, curvature = (
                new_value,
                new_gradient,
                new_gradient + max(beta, 0) * direction,
                None,
            )
        yield point
