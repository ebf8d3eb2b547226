"""Compiled arithmetic on lag polynomials, each stored from its constant term 1 upwards."""

import numpy as np

from sklearn_sbs._sarima._model import Order
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._compile import in_place, internal

# Keeps the stationary variance small enough for the filter's arithmetic.
MAX_PARTIAL = 1.0 - 1e-5


def expand(params: Floats, p: int, q: int, P: int, sp: int) -> tuple[Floats, Floats]:
    """Return the full AR and MA polynomials of parameters in the order ar, ma, sar, sma."""
    Q = len(params) - p - q - P
    ar, ma = np.zeros((1, p + sp * P + 1)), np.zeros((1, q + sp * Q + 1))
    _expand(params[None], p, q, P, sp, ar, ma)
    return ar[0], ma[0]


def polynomials_at(points: Floats, order: Order, sp: int) -> tuple[Floats, Floats]:
    """Return the `expand` of the `params_at` each row of `points`, in rows too."""
    p, _, q, P, _, Q = order
    if p or P:
        points = points.copy()
        _make_stationary(points, p, q, P)
    ars, mas = np.zeros((len(points), p + sp * P + 1)), np.zeros((len(points), q + sp * Q + 1))
    _expand(points, p, q, P, sp, ars, mas)
    return ars, mas


@in_place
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
    """Map a point of the optimiser's unbounded space to parameters.

    The AR coordinates are the inverse tanh of partial autocorrelations, so that every point is
    stationary. The MA coordinates are the parameters themselves: the exact likelihood is the same
    on both sides of the unit circle, so a maximum on the circle is an ordinary interior one.
    """
    params = point.copy()
    if p or P:
        _make_stationary(params[None], p, q, P)
    return params


@in_place
def _make_stationary(points: Floats, p: int, q: int, P: int) -> None:
    for row in range(len(points)):
        for first, size in ((p - p, p), (p + q, P)):
            block = points[row, first : first + size]
            for lag in range(size):
                block[lag] = MAX_PARTIAL * np.tanh(block[lag])
                _levinson_step(block, lag, -block[lag], 1.0)


def starting_state(ars: Floats, mas: Floats, delta: Floats, directions: Floats) -> Floats:
    """Return what the filter starts from, for each model with a row in `ars` and `mas`.

    A model's rows are the transition's polynomial, `cross` and `first_change` at step 0, and the
    gain of each direction. From step 0 to step 1, the state's covariance falls by
    ``outer(first_change, first_change) / cross[0]``.
    """
    (n_models, n_ar), n_ma = ars.shape, mas.shape[1]
    size = max(n_ar + len(delta) - 2, n_ma)
    starts = np.zeros((n_models, 3 + len(directions), size + 1))
    _fill_starts(ars, mas, delta, directions, np.empty((4, size + n_ma)), starts)
    return starts


@in_place
def _fill_starts(
    ars: Floats, mas: Floats, delta: Floats, directions: Floats, scratch: Floats, starts: Floats
) -> None:
    size = starts.shape[2] - 1
    for model in range(len(ars)):
        ar, ma, start = ars[model], mas[model], starts[model]
        n_arma = max(len(ar) - 1, len(ma))
        _autocovariances(ar, ma, n_arma, scratch)
        _multiply(ar, delta, size + 1, start[0])
        _multiply(ar, scratch[0], n_arma, start[1])
        for i in range(n_arma):
            start[2, i] = start[1, i + 1] - (ar[i + 1] * start[1, 0] if i + 1 < len(ar) else 0.0)
        for row in range(len(directions)):
            _multiply(ar, directions[row], size, start[3 + row])


@internal
def _multiply(left: Floats, right: Floats, size: int, out: Floats) -> None:
    """Add the first `size` coefficients of a product to `out`; quickest when `left` is sparse."""
    for i in range(min(len(left), size)):
        if left[i] != 0.0:
            for j in range(min(len(right), size - i)):
                out[np.uint64(i + j)] += left[i] * right[j]


@internal
def _autocovariances(ar: Floats, ma: Floats, size: int, scratch: Floats) -> None:
    """Put `size` lags of an ARMA process with unit innovations in the first row of `scratch`."""
    n_ar, n_ma = len(ar) - 1, len(ma) - 1
    result, predictor, partials, pure = scratch[0], scratch[1], scratch[2], scratch[3]
    for j in range(n_ar):
        partials[j] = -ar[j + 1]
    pure[0] = 1.0
    for lag in range(n_ar - 1, -1, -1):  # the Durbin-Levinson recursion, backwards
        if partials[lag] != 0.0:
            scale = 1.0 / (1.0 - partials[lag] * partials[lag])
            pure[0] *= scale
            _levinson_step(partials, lag, partials[lag], scale)

    # First the pure AR process, from its best predictors of growing length.
    for lag in range(1, size + n_ma):
        if lag <= n_ar:
            predictor[lag - 1] = partials[lag - 1]
            _levinson_step(predictor, lag - 1, -partials[lag - 1], 1.0)
        total = 0.0
        for j in range(min(lag, n_ar)):
            total += predictor[j] * pure[np.uint64(lag - 1 - j)]
        pure[lag] = total

    # Then the MA filter, which has few non-zero terms.
    for lag in range(size):
        result[lag] = 0.0
    for i in range(n_ma + 1):
        if ma[i] != 0.0:
            for j in range(n_ma + 1):
                if ma[j] != 0.0:
                    for lag in range(size):
                        result[lag] += ma[i] * ma[j] * pure[np.uint64(abs(lag + i - j))]
