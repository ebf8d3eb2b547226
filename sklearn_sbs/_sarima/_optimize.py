"""Maximising a Gaussian likelihood that has been reduced to a sum of squares.

SciPy's general optimisers need several times as many evaluations here: they cannot both start
from the Gauss-Newton curvature and learn what it misses near a unit MA root.
"""

from collections.abc import Callable
from functools import cache
from math import inf, log

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._compile import in_place, internal

_DIFFERENCE = 1e-6
_MAX_STEP = 0.7
_MAX_ITER = 200
_FEW_SAMPLES = 200
_TINY = 5e-324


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
    size = len(point)
    nudges = _nudges(size)
    # A trial point is mostly accepted, so its slopes come along where calls cost more than rows.
    first_nudges = nudges if n_samples < _FEW_SAMPLES else nudges[:1]

    def evaluate(point: Floats) -> tuple[Floats, float, float]:
        residuals = residuals_at(point + first_nudges)
        squares = float(residuals[0].dot(residuals[0]))
        if not squares < inf:
            return residuals, inf, inf
        return residuals, squares, n_samples * log(max(squares / n_samples, floor, _TINY))

    residuals, squares, deviance = evaluate(point)
    if not size or deviance == inf:
        return point, deviance

    gain, step, memory = inf, np.zeros(size), np.zeros((2 * size + 2, size))
    for _ in range(_MAX_ITER):
        if squares <= floor * n_samples:
            break
        if len(residuals) == 1:
            residuals = np.concatenate([residuals, residuals_at(point + nudges[1:])])
        weight = 2.0 * n_samples / squares
        slope, expected = _next_step(residuals, weight, gain > 4.0, memory, step)
        if not expected > 0.0 or (expected < tol and min(gain, 1e3 * expected) < 10 * tol):
            break
        if deviance - goal > 5.0 * (expected + gain):
            break

        for _ in range(12):
            moved = point + step
            trial = evaluate(moved)
            gain = deviance - trial[2]
            if gain > 1e-3 * slope:
                break
            cut = min(0.5, max(0.1, 0.5 * slope / (slope - gain)))  # the parabola's minimum
            step *= cut
            slope *= cut
        else:
            break
        point, (residuals, squares, deviance) = moved, trial
    return point, deviance


@cache
def _nudges(size: int) -> Floats:
    """Return a row of zeros, and then a small step along each axis."""
    return _DIFFERENCE * np.eye(size + 1, size, -1)


@in_place
def _next_step(
    residuals: Floats, weight: float, afresh: bool, memory: Floats, step: Floats
) -> tuple[float, float]:
    """Replace the last `step` with the next. Return its slope, and the gain of Newton's full step.

    The slope is what the deviance would fall by if it were linear. Both are NaN on a breakdown.
    `residuals` has a row for each of `_nudges`, and `weight` is twice the deviance's derivative in
    the sum of squares. With `afresh` the curvature is Gauss-Newton's. `memory` keeps the curvature
    and the gradient from one call to the next.
    """
    size, n_steps = len(step), residuals.shape[1]
    hessian, factor = memory[:size], memory[size:]
    gradient, change = memory[-1], memory[-2]
    for i in range(size):
        total = 0.0
        for t in range(n_steps):
            residuals[i + 1, t] -= residuals[0, t]
            total += residuals[i + 1, t] * residuals[0, t]
        total *= weight / _DIFFERENCE
        change[i], gradient[i] = total - gradient[i], total

    if afresh:
        for i in range(size):
            for j in range(i + 1):
                total = 0.0
                for t in range(n_steps):
                    total += residuals[i + 1, t] * residuals[j + 1, t]
                # The ridge tames the flat direction of AR and MA factors that cancel.
                hessian[i, j] = hessian[j, i] = weight / _DIFFERENCE**2 * total + (i == j)
    else:
        _bfgs_update(hessian, step, change, factor[0])

    _solve(hessian, gradient, factor, step)
    largest, slope = _MAX_STEP, 0.0
    for i in range(size):
        largest = max(largest, abs(step[i]))
    for i in range(size):
        step[i] *= -_MAX_STEP / largest
        slope -= gradient[i] * step[i]
    return slope, 0.5 * slope * largest / _MAX_STEP


@internal
def _bfgs_update(hessian: Floats, step: Floats, change: Floats, predicted: Floats) -> None:
    """Match the observed change in gradient, with Powell's damping to stay positive definite."""
    size, assumed, seen = len(step), 0.0, 0.0
    for i in range(size):
        predicted[i] = 0.0
        for j in range(size):
            predicted[i] += hessian[i, j] * step[j]
        assumed += step[i] * predicted[i]
        seen += step[i] * change[i]
    if seen < 0.2 * assumed:
        share, seen = 0.8 * assumed / (assumed - seen), 0.2 * assumed
        for i in range(size):
            change[i] = share * change[i] + (1.0 - share) * predicted[i]
    for i in range(size):
        for j in range(size):
            hessian[i, j] += change[i] * change[j] / seen - predicted[i] * predicted[j] / assumed


@internal
def _solve(matrix: Floats, right: Floats, factor: Floats, out: Floats) -> None:
    """Solve through a Cholesky `factor`; the result is NaN unless `matrix` is positive definite."""
    size = len(out)
    for i in range(size):
        out[i] = right[i]
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = rest / factor[j, j] if j < i else np.sqrt(rest)
            out[i] = out[i] - factor[i, j] * out[j] if j < i else out[i] / factor[i, i]
    for i in range(size - 1, -1, -1):
        out[i] /= factor[i, i]
        for j in range(i):
            out[j] -= factor[i, j] * out[i]
