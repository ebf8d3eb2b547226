"""A ridge regression that gives boosted trees a forecast to start from. Arrays only.

Trees build a weighted mean of many noisy values badly, and cannot follow a trend. A linear model
does both, and leaves them the rest.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.forecasting._demand._summaries import N_SURPRISES

_N_BLOCKS = 5
_MAX_LAGS = 200  # the cost grows with the cube of their number
_OFF = 1e9  # a penalty that leaves a feature out
# For standardised data: the penalties on the window's older values, and on the other features.
_PENALTIES = [(_OFF, 30), (_OFF, 1), (3e3, 1), (100, 1), (3, 0.1), (0.1, 0.01), (3e-3, 3e-4)]


class LinearStart(NamedTuple):
    """A linear forecast of one step, and the size of its errors."""

    coef: Floats  # the last is the intercept
    spread: float

    @classmethod
    def fit(
        cls, features: Floats, targets: Floats, n_lags: int, n_dated: int, n_cycles: int
    ) -> tuple["LinearStart", Floats]:
        """Return the model, and each row's forecast by a model that has not seen its block.

        The features are `n_lags` values of the window, `n_dated` of the date, and summaries of
        `n_cycles` cycles. The penalty is the one with the least absolute error in the unseen
        blocks. The plain median competes too, and wins where most values are zero.
        """
        n_unused = max(n_lags - _MAX_LAGS, 0)
        features, n_lags = features[:, n_unused:], n_lags - n_unused
        design = np.column_stack([features, np.ones(len(features))])
        blocks, answers = (np.array_split(a, min(_N_BLOCKS, len(a))) for a in (design, targets))
        grams = np.array([block.T @ block for block in blocks])
        products = np.array([block.T @ own for block, own in zip(blocks, answers, strict=True)])
        # A system without each block in turn, and a last one with all.
        grams = grams.sum(axis=0) - np.concatenate([grams, 0 * grams[:1]])
        products = products.sum(axis=0) - np.concatenate([products, 0 * products[:1]])

        median = np.median(targets)
        fits = [(np.append(np.zeros(features.shape[1]), median), np.full(len(targets), median))]
        for penalty, pull in _priors(n_lags, n_dated, n_cycles, features.shape[1]):
            *partial, coef = np.linalg.solve(grams + penalty, (products + pull)[..., None])[..., 0]
            unseen = np.concatenate([b @ c for b, c in zip(blocks, partial, strict=True)])
            coef[-1] += (to_median := np.median(targets - unseen))
            fits.append((coef, unseen + to_median))
        coef, unseen = min(fits, key=lambda fit: np.abs(targets - fit[1]).sum())
        spread = max(float(np.abs(targets - unseen).mean()), 1e-9)
        return cls(np.pad(coef, (n_unused, 0)), spread), unseen

    def predict(self, features: Floats) -> Floats:
        """Return the forecast for each row of `features`."""
        return features @ self.coef[:-1] + self.coef[-1]


def _priors(
    n_lags: int, n_dated: int, n_cycles: int, n_features: int
) -> Iterator[tuple[Floats, Floats]]:
    """Yield what each penalty adds to the two sides of the normal equations."""
    counts = [n_lags - 1, 1 + n_dated, n_features - n_lags - n_dated, 1]
    is_lag = np.repeat([1.0, 0.0], [n_lags, sum(counts) - n_lags])
    for older, other in _PENALTIES:
        yield np.diag(np.repeat([older, other, other, 0.0], counts)), 0.0 * is_lag
    # A series that trends or wanders has no usual value, and its window's weights sum to one.
    for older, other in _PENALTIES[1::2] + _PENALTIES[-1:]:
        ridge = np.diag(np.repeat([older, other, _OFF, 0.0], counts))
        yield ridge + 1e6 * np.outer(is_lag, is_lag), 1e6 * is_lag
    # If it has a season too, it keeps the whole of its recent departure from the usual value.
    if n_cycles > 0:
        counts = [n_lags, n_dated, n_cycles, N_SURPRISES]
        part = np.repeat(range(6), [*counts, n_features - sum(counts), 1])
        sums = np.array([part == 2, part == 3], dtype=float)
        ridge = np.diag(np.array([_OFF, 1, 0.1, 0.1, _OFF, 0])[part])
        yield ridge + 1e6 * sums.T @ sums, 1e6 * sums.sum(axis=0)
