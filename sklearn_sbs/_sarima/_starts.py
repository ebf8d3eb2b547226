"""Points of the optimiser's space (see `params_at`): where to start, and which twin to keep."""

import cmath
from typing import Any

import numpy as np

from sklearn_sbs._sarima._model import Order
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
    point: list[float] = []  # a search makes many starts, and lists this short beat arrays
    sizes = order.p, order.q, order.P, order.Q
    for kind, known in enumerate(_blocks(source, source_point.tolist())):
        if size := sizes[kind]:
            block = (known + [0.0] * size)[:size]
            point += _off_the_circle(block) if kind % 2 else _off_the_plateau(block)
    return np.array(point)


def invertible(order: Order, point: Floats) -> Floats:
    """Return the point of equal likelihood whose MA roots lie on or outside the unit circle.

    That is `point` itself, not a copy, if they lie there already.
    """
    ar, ma, sar, sma = _blocks(order, point.tolist())
    twins = _reflected(ma), _reflected(sma)
    return point if twins == (ma, sma) else np.array(ar + twins[0] + sar + twins[1])


def _off_the_plateau(ar: list[float]) -> list[float]:
    limit = _MAX_AR_COORDINATE
    return [limit if value > limit else -limit if value < -limit else value for value in ar]


def _off_the_circle(ma: list[float]) -> list[float]:
    if sum(map(abs, ma)) <= _MAX_MA_ROOT:
        return ma
    shrink = min(1.0, _MAX_MA_ROOT / max(map(abs, _inverse_roots(ma))))
    return [value * shrink**lag for lag, value in enumerate(ma, 1)]


def _reflected(ma: list[float]) -> list[float]:
    if not sum(map(abs, ma)) > 1.0 or max(map(abs, roots := _inverse_roots(ma))) <= 1.0:
        return ma
    product = [1.0 + 0j]
    for root in roots:
        inside = 1.0 / root.conjugate() if abs(root) > 1.0 else root
        product = [a - inside * b for a, b in zip([*product, 0], [0, *product], strict=True)]
    return [value.real for value in product[1:]]


def _blocks(order: Order, point: Any) -> list[Any]:
    """Return the ar, ma, sar and sma coordinates of a list, or views of those of an array."""
    p, _, q, P, _, _ = order
    return [point[:p], point[p : p + q], point[p + q : p + q + P], point[p + q + P :]]


def _inverse_roots(ma: list[float]) -> list[complex]:
    if len(ma) == 1:
        return [-ma[0]]
    if len(ma) == 2:
        middle = -ma[0] / 2
        reach = cmath.sqrt(middle * middle - ma[1])
        return [middle + reach, middle - reach]
    return np.roots([1.0, *ma]).tolist()
