"""The description of a SARIMA model: its order, its parameters and its polynomials."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from sklearn_sbs._utils._arrays import Floats

MAX_SP = 1000


class Order(NamedTuple):
    """The order (p, d, q)(P, D, Q) of a SARIMA model."""

    p: int = 0
    d: int = 0
    q: int = 0
    P: int = 0
    D: int = 0
    Q: int = 0

    @property
    def n_params(self) -> int:
        """The number of AR and MA parameters."""
        return self.p + self.q + self.P + self.Q

    @property
    def differencing(self) -> "Order":
        """The order without its AR and MA terms."""
        return _differencing(self.d, self.D)

    @property
    def can_drift(self) -> bool:
        """Whether there is exactly one difference, which turns a straight line into a constant."""
        return self.d + self.D == 1

    def n_lost(self, sp: int) -> int:
        """Return the number of observations that differencing uses up."""
        return self.d + self.D * sp


@cache
def _differencing(d: int, D: int) -> Order:
    return Order(d=d, D=D)


@dataclass(frozen=True)
class ErrorModel:
    """A SARIMA process, ``ar(B) sar(B^sp) (1-B)^d (1-B^sp)^D u = ma(B) sma(B^sp) e``.

    Signs are those of R and statsmodels: ``ar(B) = 1 - ar1 B - ...``, ``ma(B) = 1 + ma1 B + ...``.

    Attributes
    ----------
    order : Order
    sp : int
        The seasonal period.
    params : ndarray of shape (order.n_params,)
        In the order of `param_names`: ar, ma, sar, sma.
    sigma2 : float
        The variance of the innovations ``e``.
    drift : bool
        Whether the regression has a straight line in place of the constant, which the model's
        one difference removes.
    """

    order: Order
    sp: int
    params: Floats
    sigma2: float = 1.0
    drift: bool = False

    @property
    def param_names(self) -> list[str]:
        """Names for `params`, such as ``["ar1", "ma1", "sma1"]``."""
        p, _, q, P, _, Q = self.order
        sizes = {"ar": p, "ma": q, "sar": P, "sma": Q}
        return [f"{name}{lag + 1}" for name, size in sizes.items() for lag in range(size)]

    @property
    def has_base(self) -> bool:
        """Whether the differencing leaves anything of the `base_column`."""
        return self.drift or self.order.differencing == Order()


def base_column(n_steps: int, drift: bool) -> Floats:
    """Return the term that a regression always has: the constant, or with drift the time."""
    return np.arange(float(n_steps)) if drift else np.ones(n_steps)
