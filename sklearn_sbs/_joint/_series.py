"""One series' side of the joint fit: whitening its data, and fitting its errors to a selection."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from sklearn_sbs._joint._results import SeriesModel
from sklearn_sbs._sarima._events import NO_EVENTS, Events, holds_counts, threshold
from sklearn_sbs._sarima._model import ErrorModel, Order, base_column
from sklearn_sbs._sarima._orders import OrderSpace
from sklearn_sbs._sarima._regression import Regression, Solution, Trial
from sklearn_sbs._sarima._sampling import Sampling
from sklearn_sbs._sarima._search import OrderSearch, common_bic, last_leap
from sklearn_sbs._sarima._whiten import center, root_mean_square, whiten
from sklearn_sbs._utils._arrays import Floats, Mask

# A series that is fitted perfectly has no innovations to be scaled by. Capping its weight keeps the
# other series above the rounding error of a summed objective.
_MAX_SIGNAL_TO_NOISE = 1e4

# What an interval counts the search for the orders as, in parameters; set by simulation.
_ORDER_SEARCH = 5.0


@dataclass(frozen=True)
class Whitened:
    """A series' data, transformed to have independent errors of unit variance."""

    X: Floats
    y: Floats
    constant: Floats | None  # or the time, with drift; None if differencing removes it
    unit: float  # that all three were divided by: the innovations' standard deviation


@dataclass(frozen=True)
class SeriesState:
    """Where the loop stands for one series.

    Attributes
    ----------
    coef : ndarray
        Of the subset's columns.
    trial, solution : Trial, Solution
        The fit of a constant or drift, the steps and an error model to ``y - X @ coef``.
    bic : float
        On the series' common observations, without the penalty for the subset.
    searched_coef : ndarray
        The coefficients whose residuals the order was chosen on.
    trials : dict of Order to Trial
        What that search tried.
    events : Events
    """

    coef: Floats
    trial: Trial
    solution: Solution
    bic: float
    searched_coef: Floats
    trials: dict[Order, Trial]
    events: Events = NO_EVENTS


@dataclass(frozen=True)
class Series:
    """One series' centred data. In `columns`, `means` and `resolution` y follows the candidates."""

    sampling: Sampling
    space: OrderSpace
    columns: Floats
    means: Floats
    resolution: Floats
    zeros: Mask  # where y was zero before centring
    is_count: bool
    has_events: bool  # whether they are looked for
    events: Events = NO_EVENTS  # still part of `columns`

    @classmethod
    def of(
        cls,
        y: Floats,
        X: Floats,
        sp: int,
        orders: Sequence[Order] | None,
        name: str,
        *,
        drifts: tuple[bool, ...] = (False,),
        has_events: bool = False,
        steady: Mask | None = None,
    ) -> "Series":
        """Prepare a series, or raise an error that calls it `name` if it can fit no order.

        The `steady` candidates count as exactly constant.
        """
        raw = np.column_stack([X, y]).astype(np.float64, copy=False)
        sampling = Sampling(np.isnan(raw).sum(axis=1) == 0, sp)
        space = OrderSpace.of(sampling, orders, name, drifts).for_values(raw[sampling.observed, -1])
        columns, means, resolution = center(raw, sampling.observed)
        resolution[-1] = resolution[-1] or 1e-15  # y is all zeros
        if steady is not None:
            columns[:, np.flatnonzero(steady)] = 0.0
        return cls(sampling, space, columns, means, resolution, y == 0, holds_counts(y), has_events)

    def given(self, events: Events) -> "Series":
        """Return this series with its events."""
        return replace(self, events=events)

    def cleaned(self) -> Floats:
        """Return the columns, with the events' effect taken out of y."""
        if not len(self.events):
            return self.columns
        y = self.columns[:, -1] - self.events.effect(len(self.columns))
        return np.column_stack([self.columns[:, :-1], y])

    def only(self, subset: Sequence[int] | NDArray[np.intp]) -> "Series":
        """Return this series with some of its candidates."""
        kept = [*subset, -1]
        return replace(
            self,
            columns=self.columns[:, kept],
            means=self.means[kept],
            resolution=self.resolution[kept],
        )

    def whitened(self, errors: ErrorModel | None) -> Whitened:
        """Whiten the data with an error model, or with None as if they were white already."""
        columns = self.cleaned()
        if errors is None:
            variance = float(columns[self.sampling.observed, -1].var())
            errors = ErrorModel(Order(), self.sampling.sp, np.zeros(0), variance)
        columns = np.column_stack([base_column(len(columns), errors.drift), columns])
        white = whiten(errors, self.sampling, columns, np.r_[0.0, self.resolution])
        signal = root_mean_square(white[:, -1:])[0]
        unit = max(np.sqrt(errors.sigma2), signal / _MAX_SIGNAL_TO_NOISE) if signal else 1.0
        white /= unit
        constant = white[:, 0] if errors.has_base else None
        return Whitened(white[:, 1:-1], white[:, -1], constant, float(unit))

    def regression(self) -> Regression:
        """Return the regression of y on all the columns, and then on the steps."""
        return self._with_events(self.columns, self.resolution)

    def residuals(self, coef: Floats) -> Regression:
        """Return the regression of ``y - X @ coef`` on the steps alone."""
        residuals = self.columns @ np.r_[-coef, 1.0]
        return self._with_events(residuals[:, None], self.resolution[-1:])

    def _with_events(self, columns: Floats, resolution: Floats) -> Regression:
        """Subtract the outliers, which may be many, and leave the steps to be estimated."""
        if len(self.events):
            steps = self.events.steps.columns(len(columns))
            y = columns[:, -1] - self.events.outliers.effect(len(columns))
            columns = np.column_stack([columns[:, :-1], steps, y])
            resolution = np.r_[resolution[:-1], np.full(steps.shape[1], 1e-9), resolution[-1]]
        return Regression(self.sampling, columns, resolution)


def first_state(series: Series, *, climb: bool) -> SeriesState:
    """Fit an error model to y alone: with `climb` the best one, else a rough one."""
    series, no_coef = series.only([]), np.zeros(0)
    search = OrderSearch(series.regression(), series.space, 0, {})
    return _settle(series, no_coef, search.run(climb=climb), None, no_coef, search.trials)


def next_state(
    series: Series,
    coef: Floats,
    state: SeriesState,
    search: bool,
    *,
    sign: NDArray[np.int8] | None,
) -> SeriesState:
    """Fit the error model to the residuals of a selection.

    Parameters
    ----------
    series : Series
        With the selected columns only.
    coef : ndarray
        Their coefficients, from the selection.
    state : SeriesState
        The last one, to start from.
    search : bool
        Whether to choose the order anew.
    sign : ndarray of -1, 0 and 1, or None
        The coefficients move with the error parameters to their joint maximum likelihood, provided
        they keep these signs. With None they stay as they are.
    """
    series = series.given(state.events)
    if not search:
        return _settle(series, coef, state.trial, sign, state.searched_coef, state.trials)
    n_regressors = int(np.count_nonzero(coef)) + len(state.events)
    orders = OrderSearch(series.residuals(coef), series.space, n_regressors, state.trials)
    return _settle(series, coef, orders.run(), sign, coef, orders.trials)


def _settle(
    series: Series,
    coef: Floats,
    trial: Trial,
    sign: NDArray[np.int8] | None,
    searched_coef: Floats,
    trials: dict[Order, Trial],
) -> SeriesState:
    residuals = series.residuals(coef)
    stop = last_leap(residuals, series.space)
    joint = None if sign is None else _fit_with_coefficients(series, coef, trial, sign, stop)
    if joint is None:
        trial = residuals.before(stop).refine(trial)
    else:
        trial, coef = joint
        residuals = series.residuals(coef)
    bic, solution = common_bic(residuals, series.space, trial), residuals.solve(trial)
    events = series.events
    if len(events):
        bic += len(events) * threshold(int(series.space.common.sum())) ** 2
        sizes = events.sizes.copy()
        sizes[events.is_step] = solution.coef[1:]
        events = replace(events, sizes=sizes)
    return SeriesState(coef, trial, solution, bic, searched_coef, trials, events)


def _fit_with_coefficients(
    series: Series, coef: Floats, trial: Trial, sign: NDArray[np.int8], stop: int | None
) -> tuple[Trial, Floats] | None:
    """Fit the errors and the coefficients not held at zero; None if that breaks a sign rule."""
    free = np.flatnonzero((coef != 0) | (sign == 0))
    regression = series.only(free).regression()
    trial = regression.before(stop).refine(trial)
    coef = np.zeros(len(coef))
    coef[free] = regression.solve(trial).coef[1 : 1 + len(free)]
    return None if (coef * sign < 0).any() else (trial, coef)


def final_model(series: Series, state: SeriesState, n_searched: float = 0.0) -> SeriesModel:
    """Add standard errors and criteria to the state of a series with the selected columns only.

    `n_searched` is what the search for the subset counts as, in parameters.
    """
    series = series.given(state.events)
    errors, loglik, size = state.solution.errors, state.solution.loglik, len(state.coef)
    active = np.flatnonzero(state.coef)
    unrestricted = series.only(active).regression().solve(state.trial) if size else state.solution
    cov = np.zeros((1 + size, 1 + size))
    estimated = np.r_[0, 1 + active]
    cov[np.ix_(estimated, estimated)] = unrestricted.cov[: len(estimated), : len(estimated)]
    cov *= errors.sigma2 / unrestricted.errors.sigma2
    variances = np.diag(cov)

    base = float(state.solution.coef[0])
    x_mean, level = series.means[:-1], float(series.means[-1]) + (0.0 if errors.drift else base)
    drift = base if errors.drift else 0.0
    if drift and len(series.space.drifts) > 1:  # a weak drift is more likely chance than not
        drift /= 1.0 + (variances[0] / drift**2) ** 2
    has_constant = errors.order.differencing == Order()
    origin = np.r_[1.0, -x_mean]

    n_samples = series.sampling.plan(errors.order).n_samples
    n_params = errors.has_base + len(active) + len(state.events) + errors.order.n_params + 1
    n_chosen = errors.order.n_params + n_searched + _ORDER_SEARCH * (series.space.listed is None)
    aic, spare = 2 * n_params - 2 * loglik, n_samples - n_params - 1
    return SeriesModel(
        coef=state.coef,
        coef_se=np.sqrt(np.where(variances > 0, variances, np.nan))[1:],
        intercept=float(level - x_mean @ state.coef) if has_constant else 0.0,
        intercept_se=float(np.sqrt(max(origin @ cov @ origin, 0.0))) if has_constant else np.nan,
        x_mean=x_mean,
        level=level,
        cov=cov,
        errors=errors,
        error_se=series.residuals(state.coef).standard_errors(state.trial),
        loglik=loglik,
        n_samples=n_samples,
        aic=aic,
        aicc=aic + 2 * n_params * (n_params + 1) / spare if spare > 0 else np.inf,
        bic=float(n_params * np.log(n_samples) - 2 * loglik),
        drift=drift,
        events=state.events,
        has_events=series.has_events,
        widening=widening(n_samples, n_params - 1, n_chosen),
    )


def widening(n_samples: int, n_params: float, n_chosen: float) -> float:
    """Return the factor by which a prediction's variance exceeds that under known error parameters.

    The variance was estimated from residuals that `n_params` have shrunk, and Student's t holds in
    place of the normal. Each of `n_chosen`, the error parameters and what the searches count as,
    adds a further ``1 / n_samples`` to the variance, as in Akaike's final prediction error.
    """
    degrees = max(n_samples - n_params, 2.0)
    tails = (stdtrit(degrees, 0.975) / ndtri(0.975)) ** 2
    return float(max(n_samples / degrees, 1.0) * tails * (1.0 + n_chosen / n_samples))
