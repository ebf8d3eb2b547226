"""Compiled arithmetic on lag polynomials, each stored from its constant term 1 upwards."""

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._compile import compiled

# Keeps the stationary variance small enough for the filter's arithmetic.
MAX_PARTIAL = 1.0 - 1e-5


@compiled
def multiply(left: Floats, right: Floats, size: int) -> Floats:
    """Return the first `size` coefficients of a product; quickest when `left` is sparse."""
    product = np.zeros(size)
    for i in range(min(len(left), size)):
        if left[i] != 0.0:
            for j in range(min(len(right), size - i)):
                product[i + j] += left[i] * right[j]
    return product


@compiled
def _seasonal_product(plain: Floats, seasonal: Floats, sign: float, sp: int) -> Floats:
    """Return ``(1 + sign * sum plain_i B^i) (1 + sign * sum seasonal_j B^(j sp))``."""
    product = np.zeros(len(plain) + sp * len(seasonal) + 1)
    for j in range(len(seasonal) + 1):
        factor = sign * seasonal[j - 1] if j else 1.0
        product[j * sp] += factor
        for i in range(len(plain)):
            product[j * sp + i + 1] += factor * sign * plain[i]
    return product


@compiled
def expand(params: Floats, p: int, q: int, P: int, sp: int) -> tuple[Floats, Floats]:
    """Return the full AR and MA polynomials of parameters in the order ar, ma, sar, sma."""
    ar = _seasonal_product(params[:p], params[p + q : p + q + P], -1.0, sp)
    ma = _seasonal_product(params[p : p + q], params[p + q + P :], 1.0, sp)
    return ar, ma


@compiled
def _levinson_step(values: Floats, n_lags: int, partial: float, scale: float) -> None:
    """Replace the first `n_lags` values, ``v``, with ``scale * (v + partial * v[::-1])``."""
    for j in range((n_lags + 1) // 2):
        low, high = values[j], values[n_lags - 1 - j]
        values[j] = scale * (low + partial * high)
        values[n_lags - 1 - j] = scale * (high + partial * low)


@compiled
def params_at(point: Floats, p: int, q: int, P: int) -> Floats:
    """Map a point of the optimiser's unbounded space to parameters.

    The AR coordinates are the inverse tanh of partial autocorrelations, so that every point is
    stationary. The MA coordinates are the parameters themselves: the exact likelihood is the same
    on both sides of the unit circle, so a maximum on the circle is an ordinary interior one.
    """
    params = point.copy()
    for first, size in ((p - p, p), (p + q, P)):
        block = params[first : first + size]
        for lag in range(size):
            block[lag] = MAX_PARTIAL * np.tanh(block[lag])
            _levinson_step(block, lag, -block[lag], 1.0)
    return params


@compiled
def partial_autocorrelations(ar_params: Floats) -> Floats:
    """Run the Durbin-Levinson recursion backwards; a stationary process has all in (-1, 1)."""
    partials = ar_params.copy()
    for lag in range(len(partials) - 1, 0, -1):
        if partials[lag] != 0.0:
            _levinson_step(partials, lag, partials[lag], 1.0 / (1.0 - partials[lag] ** 2))
    return partials


@compiled
def autocovariances(ar: Floats, ma: Floats, size: int) -> Floats:
    """Return lags 0 to ``size - 1`` of an ARMA process with unit innovations, in O(size^2)."""
    n_ar, n_ma = len(ar) - 1, len(ma) - 1
    predictor = np.zeros(n_ar)
    for j in range(n_ar):
        predictor[j] = -ar[j + 1]
    partials = partial_autocorrelations(predictor)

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
