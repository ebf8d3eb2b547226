"""Compiled arithmetic on lag polynomials, each stored from its constant term 1 upwards."""

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._compile import compiled, inlined, internal

# Keeps the stationary variance small enough for the filter's arithmetic.
MAX_PARTIAL = 1.0 - 1e-5


@internal
def multiply(left: Floats, right: Floats, size: int) -> Floats:
    """Return the first `size` coefficients of a product; quickest when `left` is sparse."""
    product = np.zeros(size)
    for i in range(min(len(left), size)):
        if left[i] != 0.0:
            for j in range(min(len(right), size - i)):
                product[i + j] += left[i] * right[j]
    return product


def expand(params: Floats, p: int, q: int, P: int, sp: int) -> tuple[Floats, Floats]:
    """Return the full AR and MA polynomials of parameters in the order ar, ma, sar, sma.

    With a row of `params` for each of several models, each polynomial has a row for each too.
    """
    models, Q = params.shape[:-1], params.shape[-1] - p - q - P
    ar, ma = np.zeros((*models, p + sp * P + 1)), np.zeros((*models, q + sp * Q + 1))
    if models:
        _expand(params, p, q, P, sp, ar, ma)
    else:
        _expand(params[None], p, q, P, sp, ar[None], ma[None])
    return ar, ma


@compiled
def _expand(params: Floats, p: int, q: int, P: int, sp: int, ar: Floats, ma: Floats) -> None:
    for row in range(len(params)):
        own = params[row]
        _add_product(own[:p], own[p + q : p + q + P], -1.0, sp, ar[row])
        _add_product(own[p : p + q], own[p + q + P :], 1.0, sp, ma[row])


@internal
def _add_product(plain: Floats, seasonal: Floats, sign: float, sp: int, out: Floats) -> None:
    """Add ``(1 + sign * sum plain_i B^i) (1 + sign * sum seasonal_j B^(j sp))`` to `out`."""
    for j in range(len(seasonal) + 1):
        factor = sign * seasonal[j - 1] if j else 1.0
        out[j * sp] += factor
        for i in range(len(plain)):
            out[j * sp + i + 1] += factor * sign * plain[i]


@internal
def _levinson_step(values: Floats, n_lags: int, partial: float, scale: float) -> None:
    """Replace the first `n_lags` values, ``v``, with ``scale * (v + partial * v[::-1])``."""
    for j in range((n_lags + 1) // 2):
        low, high = values[j], values[n_lags - 1 - j]
        values[j] = scale * (low + partial * high)
        values[n_lags - 1 - j] = scale * (high + partial * low)


def params_at(point: Floats, p: int, q: int, P: int) -> Floats:
    """Map a point of the optimiser's unbounded space, or each row of points, to parameters.

    The AR coordinates are the inverse tanh of partial autocorrelations, so that every point is
    stationary. The MA coordinates are the parameters themselves: the exact likelihood is the same
    on both sides of the unit circle, so a maximum on the circle is an ordinary interior one.
    """
    params = point.copy()
    if p or P:
        _make_stationary(params if params.ndim == 2 else params[None], p, q, P)
    return params


@compiled
def _make_stationary(points: Floats, p: int, q: int, P: int) -> None:
    for row in range(len(points)):
        for first, size in ((p - p, p), (p + q, P)):
            block = points[row, first : first + size]
            for lag in range(size):
                block[lag] = MAX_PARTIAL * np.tanh(block[lag])
                _levinson_step(block, lag, -block[lag], 1.0)


@inlined
def autocovariances(ar: Floats, ma: Floats, size: int) -> Floats:
    """Return lags 0 to ``size - 1`` of an ARMA process with unit innovations, in O(size^2)."""
    n_ar, n_ma = len(ar) - 1, len(ma) - 1
    predictor, partials = np.zeros(n_ar), np.zeros(n_ar)
    for j in range(n_ar):
        partials[j] = -ar[j + 1]
    for lag in range(n_ar - 1, 0, -1):  # the Durbin-Levinson recursion, backwards
        if partials[lag] != 0.0:
            _levinson_step(
                partials, lag, partials[lag], 1.0 / (1.0 - partials[lag] * partials[lag])
            )

    # First the pure AR process, from its best predictors of growing length.
    pure = np.zeros(size + n_ma)
    pure[0] = 1.0
    for partial in partials:
        pure[0] /= 1.0 - partial * partial
    for lag in range(1, len(pure)):
        if lag <= n_ar:
            predictor[lag - 1] = partials[lag - 1]
            _levinson_step(predictor, lag - 1, -partials[lag - 1], 1.0)
        total = 0.0
        for j in range(min(lag, n_ar)):
            total += predictor[j] * pure[lag - 1 - j]
        pure[lag] = total

    # Then the MA filter, which has few non-zero terms.
    result = np.zeros(size)
    for i in range(n_ma + 1):
        if ma[i] != 0.0:
            for j in range(n_ma + 1):
                if ma[j] != 0.0:
                    for lag in range(size):
                        result[lag] += ma[i] * ma[j] * pure[abs(lag + i - j)]
    return result
