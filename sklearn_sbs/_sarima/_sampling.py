"""What a series' gaps and differencing mean for the filter, whatever the parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sklearn_sbs._sarima._filter import MISSING, OBSERVED, Roles, run_filter
from sklearn_sbs._sarima._model import ErrorModel, Order
from sklearn_sbs._sarima._polynomials import expand
from sklearn_sbs._utils._arrays import Floats, Mask


@dataclass(frozen=True)
class Plan:
    """How to filter one pattern of gaps under one differencing.

    Attributes
    ----------
    lags : tuple of int
        The lag of each difference.
    start : int
        The first step filtered. The ``sum(lags)`` steps before it are the starting values.
    used : ndarray of bool, shape (n_steps,)
        The observations that the likelihood covers, given the others that differencing uses up.
    determined : bool
        False if some starting value is never learnt, as when a season is never observed.
    delta, roles, directions, max_rank
        As in `run_filter`.
    gaps : ndarray of int
        The unobserved steps, counted from `start`. Those among the starting values are negative.
    log_pivots : float
        The log-determinant of the map from the unknown starting values to the observations that
        are used up in learning them.
    """

    lags: tuple[int, ...]
    start: int
    used: Mask
    determined: bool
    delta: Floats
    roles: Roles
    directions: Floats
    max_rank: int
    gaps: NDArray[np.intp]
    log_pivots: float

    @cached_property
    def n_samples(self) -> int:
        """The number of observations that the likelihood covers."""
        return int(np.count_nonzero(self.used))

    def differences(self, columns: Floats) -> Floats:
        """Return the differences of (n_steps, n) columns from `start` on, transposed."""
        data = columns[self.start - sum(self.lags) :].T
        for lag in self.lags:
            data = data[:, lag:] - data[:, :-lag]
        return data

    def filter_arguments(self, columns: Floats) -> tuple:
        """Return the arguments of `run_filter` after `ma`, for finite (n_steps, n) columns."""
        data = self.differences(columns)
        if self.max_rank == 1:  # without gaps the differences are all that matters
            delta = np.ones(1)
        else:  # the same columns, as if their starting values had been zero
            delta, data = self.delta, _integrate(data, self.lags)
        data = np.array(data, dtype=np.float64, order="C")
        return delta, self.roles, self.directions, self.max_rank, False, data


class Sampling:
    """The steps at which a series is observed, with its plan for each differencing.

    Parameters
    ----------
    observed : ndarray of bool, shape (n_steps,)
    sp : int
    """

    def __init__(self, observed: Mask, sp: int) -> None:
        self.observed = observed
        self.sp = sp
        self._plans: dict[tuple[int, int], Plan] = {}

    def plan(self, order: Order) -> Plan:
        """Return the plan for the differencing of `order`."""
        key = order.d, order.D
        if key not in self._plans:
            self._plans[key] = _make_plan(self.observed, (1,) * order.d + (self.sp,) * order.D)
        return self._plans[key]


def polynomials(model: ErrorModel) -> tuple[Floats, Floats]:
    """Return the full stationary AR polynomial and the full MA polynomial."""
    order = model.order
    return expand(np.array(model.params, dtype=np.float64), order.p, order.q, order.P, model.sp)


def one_step_errors(model: ErrorModel, plan: Plan, columns: Floats) -> tuple[Floats, Floats]:
    """Return each entry less its prediction from the observed entries above it, and the variances.

    `columns` is finite, of shape (n_steps, n_columns). The variances are in units of `sigma2`.
    Before ``plan.start`` the errors are 0 and the variances 1.
    """
    errors, variances = np.zeros(columns.shape, order="F"), np.ones(len(columns))
    filtered, variances[plan.start :] = run_filter(
        *polynomials(model), *plan.filter_arguments(columns)
    )
    errors[plan.start :] = filtered.T
    return errors, np.maximum(variances, 1.0)  # as they are, but for rounding


def _integrate(rows: Floats, lags: tuple[int, ...]) -> Floats:
    """Undo the differences of each row, from starting values of zero."""
    n_rows, n_steps = rows.shape
    for lag in lags:
        seasons = np.pad(rows, ((0, 0), (0, -n_steps % lag))).reshape(n_rows, -1, lag)
        rows = seasons.cumsum(axis=1).reshape(n_rows, -1)[:, :n_steps]
    return rows


def _make_plan(observed: Mask, lags: tuple[int, ...]) -> Plan:
    delta = np.ones(1)
    for lag in lags:
        delta = np.concatenate([delta, np.zeros(lag)]) - np.concatenate([np.zeros(lag), delta])
    first = int(observed.argmax())
    start = first + sum(lags)
    roles = np.where(observed[start:], OBSERVED, MISSING).astype(np.int64)

    unknown = np.flatnonzero(~observed[first:start])
    steps, directions, log_pivots = _learn_starting_values(observed[first:], unknown, lags, delta)
    roles[steps - sum(lags)] = np.arange(len(steps))

    used = np.zeros(len(observed), dtype=bool)
    used[start:] = roles == OBSERVED
    n_gap_edges = np.count_nonzero(np.diff(roles == MISSING, prepend=False))
    determined = len(steps) == len(unknown) and start <= len(observed)
    max_rank = int(1 + n_gap_edges + 2 * len(unknown))
    gaps = np.flatnonzero(~observed[first:]) - sum(lags)
    return Plan(lags, start, used, determined, delta, roles, directions, max_rank, gaps, log_pivots)


def _learn_starting_values(
    observed: Mask, unknown: NDArray[np.intp], lags: tuple[int, ...], delta: Floats
) -> tuple[NDArray[np.intp], Floats, float]:
    """Find the observations that reveal the missing starting values, and each one's direction.

    A change in a starting value adds to the series a path that the differencing annihilates. The
    first observation that such a path touches is used up in learning it, and the other paths are
    then adjusted to leave that observation alone (Gaussian elimination).
    """
    n_lost, n_steps = sum(lags), len(observed)
    steps, directions, log_pivots = [], [], 0.0
    if len(unknown):
        paths = np.zeros((len(unknown), n_steps + n_lost))
        for path, position in zip(paths, unknown, strict=True):
            path[position:n_lost] = delta[: n_lost - position]
        paths = _integrate(paths, lags)
        for step in np.flatnonzero(observed):
            touched = np.flatnonzero(np.abs(paths[:, step]) > 1e-7)
            if len(touched):
                pivot = touched[np.abs(paths[touched, step]).argmax()]
                log_pivots += float(np.log(abs(paths[pivot, step])))
                path = paths[pivot] / paths[pivot, step]
                paths[touched] -= np.outer(paths[touched, step], path)
                steps.append(step)
                directions.append(np.convolve(delta, path[step : step + n_lost])[:n_lost])
                if len(steps) == len(unknown):
                    break
    return np.array(steps, dtype=np.intp), np.reshape(directions, (len(steps), n_lost)), log_pivots
