"""Maximising a Gaussian likelihood that has been reduced to a sum of squares.

SciPy's general optimisers need several times as many evaluations here: they cannot both start
from the Gauss-Newton curvature and learn what it misses near a unit MA root.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dposv

from sklearn_sbs._utils._arrays import Floats

_DIFFERENCE = 1e-6
_MAX_STEP = 0.7
_MAX_ITER = 200


def minimize(
    residuals_at: Callable[[Floats], Floats],
    point: Floats,
    n_samples: int,
    *,
    floor: float,
    tol: float,
    goal: float = np.inf,
) -> tuple[Floats, float]:
    """Minimise the deviance ``n_samples * log(mean squared residual)``.

    Takes Gauss-Newton steps while they gain much, and BFGS steps from then on.

    Parameters
    ----------
    residuals_at : callable
        Maps points, one in each row, to their residuals, one set in each row.
    point : ndarray
        Where to start.
    n_samples : int
    floor : float
        The mean square that counts as a perfect fit.
    tol : float
        Stop when the deviance is expected to fall by less.
    goal : float
        Give up once progress is far too slow to get the deviance below this.

    Returns
    -------
    point : ndarray
    deviance : float
        Infinite if the residuals at the start are not finite.
    """

    def evaluate(point: Floats) -> tuple[Floats, float, float]:
        residuals = residuals_at(point[None])[0]
        squares = float(residuals @ residuals)
        if not squares < np.inf:
            return residuals, np.inf, np.inf
        return residuals, squares, n_samples * np.log(max(squares / n_samples, floor))

    residuals, squares, deviance = evaluate(point)
    if not len(point) or deviance == np.inf:
        return point, deviance

    identity = np.eye(len(point))
    gain, step, last_gradient, hessian = np.inf, point, point, identity
    for _ in range(_MAX_ITER):
        if squares <= floor * n_samples:
            break
        changes = residuals_at(point + _DIFFERENCE * identity)
        changes -= residuals
        scale = 2.0 * n_samples / (squares * _DIFFERENCE)
        gradient = scale * (changes @ residuals)
        if gain > 4.0:
            # The ridge tames the flat direction of AR and MA factors that cancel.
            hessian = scale / _DIFFERENCE * (changes @ changes.T) + identity
        else:
            hessian = _bfgs_update(hessian, step, gradient - last_gradient)
        _, step, failed = dposv(hessian, -gradient)
        expected = -0.5 * float(gradient @ step)
        if (
            failed
            or not expected > 0.0
            or (expected < tol and min(gain, 1e3 * expected) < 10 * tol)
        ):
            break
        if deviance - goal > 5.0 * (expected + gain):
            break

        length = min(1.0, _MAX_STEP / np.abs(step).max())
        for _ in range(12):
            trial = evaluate(point + length * step)
            gain, slope = deviance - trial[2], 2.0 * expected * length
            if gain > 1e-3 * slope:
                break
            length *= min(0.5, max(0.1, 0.5 * slope / (slope - gain)))  # the parabola's minimum
        else:
            break
        step, last_gradient = length * step, gradient
        point = point + step
        residuals, squares, deviance = trial
    return point, deviance


def _bfgs_update(hessian: Floats, step: Floats, change: Floats) -> Floats:
    """Match the observed change in gradient, with Powell's damping to stay positive definite."""
    predicted = hessian @ step
    assumed, seen = float(step @ predicted), float(step @ change)
    if seen < 0.2 * assumed:
        share = 0.8 * assumed / (assumed - seen)
        change, seen = share * change + (1.0 - share) * predicted, 0.2 * assumed
    return hessian + change[:, None] * (change / seen) - predicted[:, None] * (predicted / assumed)
