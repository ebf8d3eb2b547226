"""The joint fit's selection step: the subset problem on whitened data, within one time limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np
from numpy.typing import NDArray

from sklearn_sbs._joint._series import Series, Whitened
from sklearn_sbs._sarima._model import ErrorModel
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._data import ReducedData, reduce_data
from sklearn_sbs.solvers._fit import fit_subset
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Selection, Settings, select_subset

# A selection inside the loop gets this share of the time left. If the best pass ran out of time,
# one more gets all the rest.
_TIME_SHARE = 0.2
_MIN_SECONDS = 1e-3


@dataclass(frozen=True)
class Choice:
    """A selection on whitened data.

    Attributes
    ----------
    selection : Selection
    coef : ndarray of shape (n_series, len(subset))
    grams : ndarray of shape (n_series, len(subset), len(subset))
        The cross-products of the selected whitened columns.
    x_scale : ndarray of shape (n_series, len(subset))
        Their spreads.
    price : float or None
        What the subset adds to -2 log(likelihood), where its size alone does not say.
    """

    selection: Selection
    coef: Floats
    grams: Floats
    x_scale: Floats
    price: float | None

    def movement(self, coef: Floats, other: Floats) -> float:
        """Return the largest change in a predictor's effect, in innovation standard deviations."""
        return float(np.abs((coef - other) * self.x_scale).max(initial=0.0))

    def distance(self, m: int, coef: Floats) -> float:
        """Return how far `coef` is from series m's coefficients, in squared standard errors."""
        change = coef - self.coef[m]
        return float(change @ self.grams[m] @ change)


class Chooser:
    """Makes the selections of one joint fit, and keeps account of their time."""

    def __init__(self, rules: Rules, settings: Settings, n_series: int) -> None:
        settings.check_size(n_series, rules.n_candidates)
        settings.start_run()  # compiles the solver, which is not to be charged to the time limit
        self._rules = rules
        self._n_series = n_series
        self._settings = settings
        self._shrinkage = float(settings.shrinkage) if n_series > 1 else 0.0
        self._seconds_left = np.inf if settings.time_limit is None else settings.time_limit

    @property
    def by_aic(self) -> bool:
        """Whether AIC or AICc chooses the subset."""
        return self._settings.k in ("aic", "aicc")

    @property
    def n_searched(self) -> float:
        """What the search for a subset counts as in each series' intervals, in parameters."""
        return float(np.log1p(self._rules.n_candidates - len(self._rules.forced))) / self._n_series

    def sign_if_separable(self, subset: tuple[int, ...]) -> NDArray[np.int8] | None:
        """Return the subset's sign rules, or None if shrinkage ties the series together."""
        return None if self._shrinkage else self._rules.sign[list(subset)]

    def choose(
        self,
        panel: list[Series],
        errors: Sequence[ErrorModel | None],
        warm_start: tuple[int, ...] | None,
        *,
        last: bool = False,
    ) -> Choice:
        """Select on data whitened by each series' error model; None stands for white noise."""
        white, data = whiten_panel(panel, errors, self._shrinkage)
        seconds = max(self._seconds_left * (1.0 if last else _TIME_SHARE), _MIN_SECONDS)
        settings = replace(self._settings, time_limit=seconds if seconds < np.inf else None)
        began = monotonic()
        selection, price = self._select(panel, white, data, settings, warm_start)
        self._seconds_left -= monotonic() - began

        subset = list(selection.subset)
        grams = np.array([one.X[:, subset].T @ one.X[:, subset] for one in white])
        x_scale = (data.x_scale * data.norm)[:, subset] / np.sqrt(data.n_samples)[:, None]
        return Choice(selection, selection.coef[:, subset], grams, x_scale, price)

    def _select(
        self,
        panel: list[Series],
        white: list[Whitened],
        data: ReducedData,
        settings: Settings,
        warm_start: tuple[int, ...] | None,
    ) -> tuple[Selection, float | None]:
        return select_subset(data, self._rules, settings, warm_start=warm_start), None

    def refit(
        self, panel: list[Series], errors: Sequence[ErrorModel], subset: tuple[int, ...]
    ) -> Floats:
        """Return the coefficients, with signs and shrinkage, of series that hold `subset` only."""
        _, data = whiten_panel(panel, errors, self._shrinkage)
        columns = tuple(range(len(subset)))
        fit = fit_subset(data, columns, self._rules.sign[list(subset)], self._shrinkage)
        return data.in_original_units(columns, fit.coef)[0]


def whiten_panel(
    panel: list[Series], errors: Sequence[ErrorModel | None], shrinkage: float
) -> tuple[list[Whitened], ReducedData]:
    """Whiten each series with its error model, and reduce the panel."""
    white = [series.whitened(model) for series, model in zip(panel, errors, strict=True)]
    data = reduce_data(
        [one.X for one in white],
        [one.y for one in white],
        [one.constant for one in white],
        scale_X=True,
        scale_y=False,
    )
    return white, _in_raw_spreads(data, panel) if shrinkage else data


def _in_raw_spreads(data: ReducedData, panel: list[Series]) -> ReducedData:
    """Make shrinkage compare coefficients in standard deviations of the raw columns and y.

    Whitened spreads depend on each series' error model, and would pull equal effects apart. They
    set only the penalty's strength, through their geometric mean over the series.
    """
    spread = np.array([one.cleaned()[one.sampling.observed].std(axis=0) for one in panel])
    varies = (data.norm > 0) & (spread[:, :-1] > 0) & (spread[:, -1:] > 0)
    raw = np.divide(spread[:, :-1], spread[:, -1:], out=data.x_scale.copy(), where=varies)
    level = np.exp(np.log(data.x_scale / raw).sum(axis=0) / np.maximum(varies.sum(axis=0), 1))
    return replace(data, norm=data.norm * data.x_scale / (raw * level), x_scale=raw * level)
