"""The BFGS update of a Hessian estimate B, with the damping of Powell (1978).

s is the last step and y the change of the gradient over it. So s·y is the curvature that was
observed along the step, and s·B·s the curvature that the estimate predicted.
"""

from optkit._numerics.arrays import Array

#: A damped update leaves this share of the predicted curvature. It is Powell's value.
DAMPED_CURVATURE = 0.2


def damped_update(
    hessian: Array, step: Array, change: Array, *, threshold: float = DAMPED_CURVATURE
) -> None:
    """Update `hessian` in place, so that it stays positive definite.

    If s·y is at most `threshold` times s·B·s, y is first moved towards B·s. With a threshold
    of 0 that happens only where the function is not convex.
    """
    expected = hessian.dot(step)
    predicted, observed = step.dot(expected), step.dot(change)
    if observed <= threshold * predicted:
        theta = (1 - DAMPED_CURVATURE) * predicted / (predicted - observed)
        change = theta * change + (1 - theta) * expected
        observed = DAMPED_CURVATURE * predicted
    hessian += change[:, None] * (change / observed) - expected[:, None] * (expected / predicted)
