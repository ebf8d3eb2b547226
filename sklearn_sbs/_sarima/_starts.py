"""Points of the optimiser's space (see `params_at`): where to start, and which twin to keep."""

import numpy as np

from sklearn_sbs._sarima._model import Order
from sklearn_sbs._sarima._polynomials import partial_autocorrelations
from sklearn_sbs._utils._arrays import Floats

# The likelihood is level at a unit MA root and nearly so far out on the tanh of an AR coordinate,
# so a fit that began there would stay there.
_MAX_MA_ROOT = 0.99
_MAX_AR_COORDINATE = 3.5


def typical_start(order: Order) -> Floats:
    """Return a point near where fits of this order commonly end."""
    plain = (0.3, -0.7) if order.d else (0.8, -0.2)
    if order.D:
        seasonal = (0.1, -0.7)
    elif order.P and order.Q:  # together they mostly stand in for a seasonal difference
        seasonal = (1.5, -0.7)
    else:
        seasonal = (0.1, 0.1)
    point = np.zeros(order.n_params)
    for block, first in zip(_blocks(order, point), plain + seasonal, strict=True):
        block[:1] = first
    return point


def start_from(order: Order, source: Order, source_point: Floats) -> Floats:
    """Return a point for `order` that keeps what it can of a fit of the order `source`."""
    point = np.zeros(order.n_params)
    ar, ma, sar, sma = blocks = _blocks(order, point)
    for block, known in zip(blocks, _blocks(source, source_point), strict=True):
        block[: len(known)] = known[: len(block)]
    for block in (ar, sar):
        block.clip(-_MAX_AR_COORDINATE, _MAX_AR_COORDINATE, out=block)
    for block in (ma, sma):
        if np.abs(block).sum() > _MAX_MA_ROOT:
            largest = np.abs(_inverse_roots(block)).max()
            block *= min(1.0, _MAX_MA_ROOT / largest) ** np.arange(1, len(block) + 1)
    return point


def invertible(order: Order, point: Floats) -> Floats:
    """Return the point of equal likelihood whose MA roots lie on or outside the unit circle."""
    point = point.copy()
    for block in _blocks(order, point)[1::2]:
        if len(block) and not np.abs(partial_autocorrelations(-block)).max() < 1.0:
            roots = _inverse_roots(block)
            outside = np.abs(roots) > 1.0
            roots[outside] = 1.0 / roots[outside].conj()
            block[:] = np.poly(roots)[1:].real
    return point


def _blocks(order: Order, point: Floats) -> list[Floats]:
    """Return views of the ar, ma, sar and sma coordinates."""
    p, _, q, P, _, _ = order
    return [point[:p], point[p : p + q], point[p + q : p + q + P], point[p + q + P :]]


def _inverse_roots(ma: Floats) -> np.ndarray:
    return -ma if len(ma) == 1 else np.roots(np.r_[1.0, ma])
