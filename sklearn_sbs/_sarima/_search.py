"""Choosing an error model's order by BIC.

Orders that difference alike cover the same observations, so their BICs compare directly. The best
of each differencing are then compared on the observations that none of them uses up. Without that
step the choice would change with the units of the series.

An automatic search adds prices of its own for each differencing and for drift. They were set by the
accuracy of forecasts on real series, and matter only where the data leave the choice open.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from math import log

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
# If the last search explored it, that model is its best. The margin is then this, and as much as
# the model's deviance has changed since.
_MARGIN_IF_KNOWN = 3.0

_DIFFERENCING_PRICES = {(0, 0): 2.0, (1, 0): 0.0, (0, 1): -2.0, (1, 1): 2.0, (2, 0): 5.0}
_FULL_PRICE_SAMPLES = 100  # the prices fade in longer series

# A change among the last few observations that is this many times the largest before them has no
# say in the error model: nothing that follows it shows whether it lasts.
_N_LAST = 3
_LEAP = 3.0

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
    order, n_samples = trial.order, int(np.count_nonzero(space.common))
    penalty = (order.n_params + 1) * float(np.log(n_samples))
    penalty += 1e-6 * (order.d + 3 * order.D)  # equal fits go to the least differencing
    # A constant series is to keep its constant, which a difference would replace for free.
    if not regression.fits_perfectly(trial):
        penalty += (order.differencing == Order()) * float(np.log(n_samples))
        penalty += trial.drift * _drift_price(n_samples)
        if space.listed is None:
            share = min(_FULL_PRICE_SAMPLES / n_samples, 1.0) ** 2
            penalty += share * _DIFFERENCING_PRICES[order.d, order.D]
    return regression.deviance_on(trial, space.common) + penalty


def _drift_price(n_samples: float) -> float:
    """Return less than BIC's price for a short series, in which a real drift is hard to prove."""
    return max(min(2 * log(n_samples / 20), log(n_samples)), 1.0)


@cache
def _one_move_from(order: Order) -> tuple[Order, ...]:
    p, d, q, P, D, Q = order
    nearby = (Order(p + a, d, q + b, P + A, D, Q + B) for a, b, A, B in _MOVES)
    return tuple(other for other in nearby if min(other) >= 0)


def last_leap(regression: Regression, space: OrderSpace) -> int | None:
    """Return the step, among the last few, from which a series leaps as it never did before.

    An automatic error model is chosen and fitted on the steps before it.
    """
    steps = np.flatnonzero(space.common)
    if space.listed is not None or len(steps) < 3 * _N_LAST:
        return None
    changes = np.abs(np.diff(regression.target[steps]))
    usual, last = changes[:-_N_LAST].max(), changes[-_N_LAST:]
    if not 0 < _LEAP * usual < last.max():
        return None
    return int(steps[-_N_LAST:][last > usual][0])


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
        if stop := last_leap(regression, space):
            regression, space = regression.before(stop), replace(space, common=space.common[:stop])
        self._regression = regression
        self._sampling = regression.sampling
        self._space = space
        self._n_regressors = n_regressors
        self._earlier = earlier
        self._penalties: dict[tuple[Order, bool], float] = {}
        self.trials: dict[Order, Trial] = {}

    def run(self, *, climb: bool = True) -> Trial:
        """Return the best fit. Without `climb`, try only one model of each differencing."""
        firsts = [self._first(differencing) for differencing in self._differences()]
        ranked = sorted(((self._common_bic(trial), trial) for trial in firsts), key=lambda x: x[0])
        best_bic, best = ranked[0]
        if not climb or self._space.listed is not None:
            return best

        margin = _MARGIN + _MARGIN_PER_SAMPLE * int(np.count_nonzero(self._space.common))
        n_known = Counter(order.differencing for order in self._earlier)
        for first_bic, first in ranked:
            reach = margin
            if n_known[first.order.differencing] > 1 and first.order in self._earlier:
                change = abs(first.deviance - self._earlier[first.order].deviance)
                reach = min(margin, _MARGIN_IF_KNOWN + change)
            if first_bic < best_bic + reach:
                trial = self._climb(first)
                bic = first_bic if trial is first else self._common_bic(trial)
                if bic < best_bic or trial.order.differencing == best.order.differencing:
                    best_bic, best = bic, trial
        return best

    def challenge(self, holder: Trial, rivals: Iterable[Trial]) -> Trial:
        """Try the fits of other series. Return `holder` unless one of them leads to a better."""
        best_bic, best = self._common_bic(holder) - 1.0, holder
        for rival in rivals:
            order = rival.order
            if order.differencing in self._differences() and self._allows(order):
                start = start_from(order, order, rival.point)
                trial = self._regression.fit(order, start, tol=_TOL, drift=rival.drift)
                if self._common_bic(trial) < best_bic:
                    self.trials[order] = trial
                    climbed = self._climb(trial)
                    best = min(trial, climbed, key=self._common_bic)
                    best_bic = self._common_bic(best)
        return best

    def _differences(self) -> list[Order]:
        space = self._space
        return [
            order
            for order in space.differences
            if self._sampling.plan(order).n_samples > self._n_regressors + 1
        ] or list(space.differences[:1])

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
                break
        else:
            order = differencing
        return self._with_best_drift(self._fit(order))

    def _climb(self, current: Trial) -> Trial:
        """Move to a better neighbouring order until there is none."""
        while True:
            for order in self._neighbours(current.order):
                trial = self._fit(order, current)
                if self._bic(trial) < self._bic(current):
                    current = trial
                    break
            else:
                if (other := self._with_best_drift(current)) is current:
                    return current
                current = other

    def _with_best_drift(self, trial: Trial) -> Trial:
        """Add or remove the drift, if the space allows it and the criterion falls."""
        order, drift = trial.order, not trial.drift
        if drift not in self._space.drifts_of(order):
            return trial
        start = start_from(order, order, trial.point)
        goal = self._bic(trial) - self._penalty(order, drift)
        other = self._regression.fit(order, start, tol=_TOL, goal=goal, drift=drift)
        self.trials[order] = min(trial, other, key=self._bic)
        return self.trials[order]

    def _neighbours(self, order: Order) -> Iterator[Order]:
        nearby = _one_move_from(order)
        return (other for other in nearby if other not in self.trials and self._allows(other))

    def _allows(self, order: Order) -> bool:
        return is_searchable(self._sampling, order, self._n_regressors + self._space.n_ties)

    def _fit(self, order: Order, rival: Trial | None = None) -> Trial:
        """Fit an order, giving up once it clearly cannot beat a rival of the same differencing."""
        source = self._earlier.get(order, rival)
        if source is None:
            start = typical_start(order)
        else:
            start = start_from(order, source.order, source.point)
        like = rival or source
        drift = self._space.drifts_of(order)[-1] if like is None else like.drift
        goal = np.inf if rival is None else self._bic(rival) - self._penalty(order, drift)
        self.trials[order] = self._regression.fit(order, start, tol=_TOL, goal=goal, drift=drift)
        return self.trials[order]

    def _fit_listed(self, order: Order) -> Trial:
        """Fit an order that has no neighbours to learn from, so from two starts."""
        trial = self._fit(order)
        if order not in self._earlier or trial.deviance == np.inf:
            start = np.zeros(order.n_params)
            other = self._regression.fit(order, start, tol=_TOL, drift=trial.drift)
            self.trials[order] = min(trial, other, key=self._bic)
        return self.trials[order]

    def _penalty(self, order: Order, drift: bool) -> float:
        if (penalty := self._penalties.get((order, drift))) is None:
            n_samples = self._sampling.plan(order).n_samples
            penalty = order.n_params * log(n_samples) + (_drift_price(n_samples) if drift else 0.0)
            self._penalties[order, drift] = penalty
        return penalty

    def _bic(self, trial: Trial) -> float:
        return trial.deviance + self._penalty(trial.order, trial.drift)
