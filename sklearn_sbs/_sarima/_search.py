"""Choosing an error model's order by BIC.

Orders that difference alike cover the same observations, so their BICs compare directly. The best
of each differencing are then compared on the observations that none of them uses up. Without that
step the choice would change with the units of the series.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from sklearn_sbs._sarima._model import Order
from sklearn_sbs._sarima._orders import OrderSpace, is_searchable
from sklearn_sbs._sarima._regression import Regression, Trial
from sklearn_sbs._sarima._starts import start_from, typical_start

_TOL = 0.02

# A differencing is explored if its first model's BIC is this close to the best one found: a fixed
# amount, and an amount for each observation.
_MARGIN = 15.0
_MARGIN_PER_SAMPLE = 0.02

# Changes in (p, q, P, Q), the simplifying ones first.
_MOVES = (
    (0, 0, -1, 0), (-1, 0, 0, 0), (0, -1, 0, 0), (0, 0, 0, -1), (0, 0, -1, -1), (-1, -1, 0, 0),
    (1, -1, 0, 0), (-1, 1, 0, 0), (0, 0, 1, -1), (0, 0, -1, 1),
    (1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1), (1, 1, 0, 0), (0, 0, 1, 1),
)  # fmt: skip


def common_bic(regression: Regression, space: OrderSpace, trial: Trial) -> float:
    """Return the BIC on the observations that all differencings share, without the regressors."""
    if trial.deviance == np.inf:
        return np.inf
    order = trial.order
    # A constant series is to keep its constant, which a difference would replace for free.
    has_constant = order.differencing == Order() and not regression.fits_perfectly(trial)
    n_params = order.n_params + has_constant + 1
    penalty = n_params * float(np.log(np.count_nonzero(space.common)))
    tie_break = 1e-6 * (order.d + 3 * order.D)  # equal fits go to the least differencing
    return regression.deviance_on(trial, space.common) + penalty + tie_break


class OrderSearch:
    """One search for the order of a regression's errors.

    Parameters
    ----------
    regression : Regression
    space : OrderSpace
    n_regressors : int
        The coefficients already fitted, which leave fewer observations for the error model.
    earlier : mapping of Order to Trial
        The `trials` of an earlier search on similar data, to start from; may be empty.

    Attributes
    ----------
    trials : dict of Order to Trial
        Every order fitted.
    """

    def __init__(
        self,
        regression: Regression,
        space: OrderSpace,
        n_regressors: int,
        earlier: Mapping[Order, Trial],
    ) -> None:
        self._regression = regression
        self._sampling = regression.sampling
        self._space = space
        self._n_regressors = n_regressors
        self._earlier = earlier
        self.trials: dict[Order, Trial] = {}

    def run(self, *, climb: bool = True) -> Trial:
        """Return the best fit. Without `climb`, try only one model of each differencing."""
        differences = [
            order
            for order in self._space.differences
            if self._sampling.plan(order).n_samples > self._n_regressors + 1
        ] or list(self._space.differences[:1])
        firsts = [self._first(differencing) for differencing in differences]
        ranked = sorted(((self._common_bic(trial), trial) for trial in firsts), key=lambda x: x[0])
        best_bic, best = ranked[0]
        if not climb or self._space.listed is not None:
            return best

        margin = _MARGIN + _MARGIN_PER_SAMPLE * np.count_nonzero(self._space.common)
        for first_bic, first in ranked:
            if first_bic < best_bic + margin:
                trial = self._climb(first)
                bic = self._common_bic(trial)
                if bic < best_bic or trial.order.differencing == best.order.differencing:
                    best_bic, best = bic, trial
        return best

    def _common_bic(self, trial: Trial) -> float:
        return common_bic(self._regression, self._space, trial)

    def _first(self, differencing: Order) -> Trial:
        """Return the best listed order with this differencing, or the model to climb from."""
        if self._space.listed is not None:
            alike = [order for order in self._space.listed if order.differencing == differencing]
            return min(map(self._fit_listed, alike), key=self._bic)
        known = [
            trial
            for order, trial in self._earlier.items()
            if order.differencing == differencing and self._allows(order)
        ]
        if known:
            return self._fit(min(known, key=self._bic).order)
        for p, q, P, Q in ((1, 1, 1, 1), (0, 1, 0, 1), (1, 1, 0, 0), (1, 0, 0, 0)):
            order = differencing._replace(p=p, q=q, P=P, Q=Q)
            if self._allows(order):
                return self._fit(order)
        return self._fit(differencing)

    def _climb(self, current: Trial) -> Trial:
        """Move to a better neighbouring order until there is none."""
        while True:
            for order in self._neighbours(current.order):
                trial = self._fit(order, current)
                if self._bic(trial) < self._bic(current):
                    current = trial
                    break
            else:
                return current

    def _neighbours(self, order: Order) -> Iterator[Order]:
        p, d, q, P, D, Q = order
        nearby = (Order(p + a, d, q + b, P + A, D, Q + B) for a, b, A, B in _MOVES)
        return (other for other in nearby if other not in self.trials and self._allows(other))

    def _allows(self, order: Order) -> bool:
        return is_searchable(self._sampling, order, self._n_regressors)

    def _fit(self, order: Order, rival: Trial | None = None) -> Trial:
        """Fit an order, giving up once it clearly cannot beat a rival of the same differencing."""
        source = self._earlier.get(order, rival)
        if source is None:
            start = typical_start(order)
        else:
            start = start_from(order, source.order, source.point)
        goal = np.inf if rival is None else self._bic(rival) - self._penalty(order)
        self.trials[order] = self._regression.fit(order, start, tol=_TOL, goal=goal)
        return self.trials[order]

    def _fit_listed(self, order: Order) -> Trial:
        """Fit an order that has no neighbours to learn from, so from two starts."""
        trial = self._fit(order)
        if order not in self._earlier or trial.deviance == np.inf:
            other = self._regression.fit(order, np.zeros(order.n_params), tol=_TOL)
            self.trials[order] = min(trial, other, key=self._bic)
        return self.trials[order]

    def _penalty(self, order: Order) -> float:
        return order.n_params * float(np.log(self._sampling.plan(order).n_samples))

    def _bic(self, trial: Trial) -> float:
        return trial.deviance + self._penalty(trial.order)
