"""The solver of generalised linear models."""

from typing import Any, Protocol

import numpy as np

from helpers.errors import InputError
from helpers.numerics import Array

MOST_STEPS = 300
_REFRESH = 15  # steps between exact Hessians, which cost about as much as ten gradients
_PATIENCE = 60  # steps after which the fit counts as hard, and gets exact Hessians and long steps
_LONGEST = 2  # the change of a coefficient in one step, until then


class Loss(Protocol):
    """A negative log-likelihood, up to constants."""

    def evaluate(self, beta: Array) -> tuple[float, Array]:
        """The value and the gradient."""

    def hessian(self, beta: Array) -> Array:
        """The second derivatives, or a positive definite stand-in."""


@np.errstate(over="ignore", invalid="ignore")  # of a step that is too long, and is then halved
def minimise(
    loss: Loss,
    beta: Array,
    free: Array,
    hessian: Array | None = None,
    tolerance: float = 1e-9,
    ridge: Any = 0.0,
    centre: Any = 0.0,
) -> tuple[Array, float]:
    """Newton's method on the `free` slots, with BFGS updates between exact Hessians.

    A `ridge` pulls slots towards `centre`. It is not part of the value that is returned.
    """

    def evaluate(beta: Array) -> tuple[float, Array]:
        value, gradient = loss.evaluate(beta)
        shrinkage = ridge * (beta - centre)
        return value + shrinkage @ (beta - centre) / 2, gradient + shrinkage

    beta, block = beta.copy(), np.ix_(free, free)
    value, gradient = evaluate(beta)
    for step_count in range(MOST_STEPS):
        is_hard = step_count >= _PATIENCE
        if is_hard or step_count % _REFRESH == 0:
            hessian = loss.hessian(beta) + ridge * np.eye(len(beta)) if hessian is None else hessian
            inverse = np.linalg.inv(hessian[block])
            hessian = None
        step = -inverse @ gradient[free]
        size = np.abs(step).max()
        if size < tolerance or (np.any(ridge) and -step @ gradient[free] < 1e-13):
            return beta, value - np.sum(ridge * (beta - centre) ** 2) / 2
        step *= 1 if is_hard else min(1, _LONGEST / size)
        for _ in range(40):
            trial = beta.copy()
            trial[free] += step
            new_value, new_gradient = evaluate(trial)
            # Near the optimum the values differ by rounding alone, but the slopes still tell.
            if new_value <= value or abs(new_gradient[free] @ step) < -0.5 * gradient[free] @ step:
                break
            step /= 2
        change = (new_gradient - gradient)[free]
        beta, value, gradient = trial, new_value, new_gradient
        if (curvature := step @ change) > 0:
            mapped = inverse @ change
            inverse += (
                np.outer(step, step * (curvature + change @ mapped) / curvature - mapped)
                / curvature
            )
            inverse -= np.outer(mapped, step) / curvature
    raise InputError(
        f"The fit did not converge in {MOST_STEPS} steps. Merge levels with few claims, "
        "or use fewer factors. Very large amounts can be the cause too."
    )
