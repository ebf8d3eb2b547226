"""Which orders a series may have: those asked for, less those it is too short for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np

from sklearn_sbs._sarima._model import MAX_SP, Order
from sklearn_sbs._sarima._sampling import Sampling
from sklearn_sbs._utils._arrays import Floats, Mask

MAX_LAG = 4 * MAX_SP  # of the AR or MA polynomial of a listed order, differencing included

_LARGEST_AUTO = Order(p=5, q=5, P=2, Q=2)
_AUTO_DIFFERENCES = (Order(), Order(d=1), Order(D=1), Order(d=1, D=1), Order(d=2))
_SAMPLES_PER_PARAM = 4
_FEW_CHANGES = 12


def check_orders(orders: Any, sp: Any) -> tuple[Order, ...] | None:
    """Validate the `orders` and `sp` of a forecaster; return the orders, or None for "auto"."""
    if not _is_count(sp) or sp < 1:
        raise ValueError(f"sp must be a whole number of steps, at least 1; got {sp!r}.")
    if sp > MAX_SP:
        raise ValueError(
            f"sp={sp} is above the limit of {MAX_SP}. Use the shortest cycle as sp, and give the "
            "long one to X as Fourier terms (sktime's FourierFeatures)."
        )
    if isinstance(orders, str) and orders == "auto":
        return None
    listed = list(orders) if np.iterable(orders) and not isinstance(orders, str) else []
    if not listed or not all(_is_order(order) for order in listed):
        raise ValueError(
            'orders must be "auto" or a list of (p, d, q, P, D, Q), each six whole numbers of 0 or '
            f"more, such as [(1, 0, 1, 0, 1, 1)]; got {orders!r}."
        )
    checked = tuple(dict.fromkeys(Order(*map(int, order)) for order in listed))
    for order in checked:
        p, d, q, P, D, Q = order
        if sp == 1 and P + D + Q:
            raise ValueError(
                f"The order {tuple(order)} is seasonal, but the period is 1. Pass sp, such as sp=7."
            )
        if max(p + d + sp * (P + D), q + sp * Q) > MAX_LAG:
            raise ValueError(
                f"The order {tuple(order)} at sp={sp} reaches back more than the limit of "
                f"{MAX_LAG} steps. Use a lower order."
            )
    return checked


@dataclass(frozen=True)
class OrderSpace:
    """The orders open to one series.

    Attributes
    ----------
    listed : tuple of Order, or None
        Those of the user's list that can be fitted; None for an automatic search.
    differences : tuple of Order
        Each differencing on offer, as an order without AR or MA terms.
    common : ndarray of bool
        The observations that none of them uses up, on which they are compared.
    drifts : tuple of bool
        Whether an order with one difference may go without drift, with it, or either way.
    n_ties : int
        The observations that only repeat the series' commonest value, such as the zeros before its
        first sale. An automatic search does not count on them to estimate parameters.
    """

    listed: tuple[Order, ...] | None
    differences: tuple[Order, ...]
    common: Mask
    drifts: tuple[bool, ...] = (False,)
    n_ties: int = 0

    @classmethod
    def of(
        cls,
        sampling: Sampling,
        orders: Sequence[Order] | None,
        name: str,
        drifts: tuple[bool, ...] = (False,),
    ) -> "OrderSpace":
        """Keep what the series can fit, or raise an error that calls it `name`."""
        if orders is None:
            listed = None
            differences = [
                order
                for order in _AUTO_DIFFERENCES
                if _can_fit(sampling, order) and _worth_trying(sampling, order)
            ]
            if all(drifts):
                differences = [order for order in differences if order.can_drift] or differences
        else:
            listed = tuple(order for order in orders if _can_fit(sampling, order))
            differences = list(dict.fromkeys(order.differencing for order in listed))
        if not differences:
            raise ValueError(_why_not(sampling, orders or [Order()], name))
        common = np.logical_and.reduce([sampling.plan(order).used for order in differences])
        return cls(listed, tuple(differences), common, drifts)

    def for_values(self, values: Floats) -> "OrderSpace":
        """Narrow an automatic search to what these observed values can support.

        A series that has hardly ever left its one usual value gets no trend.
        """
        n_ties = int(np.unique(values, return_counts=True)[1].max()) - 1
        space = replace(self, n_ties=n_ties)
        if self.listed is None and len(values) - n_ties < min(_FEW_CHANGES, n_ties):
            return space.without_trend()
        return space

    def without_trend(self) -> "OrderSpace":
        """Drop the second differences, and a drift that is optional."""
        differences = tuple(order for order in self.differences if order.d + order.D < 2)
        return replace(self, differences=differences, drifts=self.drifts[:1])

    def drifts_of(self, order: Order) -> tuple[bool, ...]:
        """Return the choices of drift that are open to an order."""
        return self.drifts if order.can_drift else (False,)


def is_searchable(sampling: Sampling, order: Order, n_regressors: int) -> bool:
    """Say whether an automatic search may try an order: not too large, nor for this series."""
    return _is_searchable(order, sampling.plan(order).n_samples, sampling.sp, n_regressors)


@lru_cache(maxsize=4096)
def _is_searchable(order: Order, n_samples: int, sp: int, n_regressors: int) -> bool:
    largest = _LARGEST_AUTO if sp > 1 else _LARGEST_AUTO._replace(P=0, Q=0)
    if not all(0 <= order[term] <= largest[term] for term in (0, 2, 3, 5)):
        return False
    if order.n_params and order.n_params * _SAMPLES_PER_PARAM >= n_samples - n_regressors:
        return False
    seasons = max(order.P, order.Q)
    return not seasons or n_samples >= (seasons + 0.5) * sp


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0


def _is_order(order: Any) -> bool:
    return np.iterable(order) and len(list(order)) == 6 and all(map(_is_count, order))


def n_needed(order: Order, sp: int) -> int:
    """Return one observation for each parameter, the constant and the variance, and those lost."""
    return max(order.n_lost(sp), 1) + order.n_params + 1


def _can_fit(sampling: Sampling, order: Order) -> bool:
    enough = np.count_nonzero(sampling.observed) >= n_needed(order, sampling.sp)
    return bool(enough) and sampling.plan(order).determined


def _worth_trying(sampling: Sampling, differencing: Order) -> bool:
    if differencing == Order():
        return True
    if differencing.D and sampling.sp == 1:
        return False
    n_left = sampling.plan(differencing).n_samples + differencing.d
    return n_left >= max(differencing.D * sampling.sp, _SAMPLES_PER_PARAM + differencing.d)


def _why_not(sampling: Sampling, orders: Sequence[Order], name: str) -> str:
    sp, n_observed = sampling.sp, np.count_nonzero(sampling.observed)
    order = min(orders, key=lambda order: n_needed(order, sp))
    if n_observed < n_needed(order, sp):
        remedy = "Give it more data" + (', or use orders="auto".' if any(order) else ".")
        return (
            f"{name} has {n_observed} observed points, and the order {tuple(order)} at sp={sp} "
            f"needs at least {n_needed(order, sp)}. {remedy}"
        )
    return (
        f"{name} is never or hardly observed at some position of its season of {sp} steps, so the "
        f'order {tuple(order)} cannot difference it. Use D=0 or orders="auto".'
    )
