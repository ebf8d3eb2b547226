"""Finding outliers and lasting steps in a regression with SARIMA errors.

An event is a column of the regression: an impulse for an outlier, and a shift from some date on for
a step. A convolution screens every date, the likeliest columns are whitened exactly, and the best
is added while it is nearly significant. Those that are not significant beside the others are then
removed, so that several outliers cannot hide each other. To be significant, an event must also
stand out from the tail of the other errors, from its neighbours and from its season.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import stdtrit

from sklearn_sbs._sarima._event_statistics import (
    Screen,
    carry_over,
    comes_and_goes,
    raised_spread,
    reach_of_tail,
)
from sklearn_sbs._sarima._model import ErrorModel
from sklearn_sbs._sarima._sampling import Sampling
from sklearn_sbs._sarima._whiten import root_mean_square, whiten
from sklearn_sbs._utils._arrays import Floats, Integers, Mask

MAX_EVENTS = 50
MAX_STEPS = 6
MIN_STEP_LENGTH = 3  # observations on each side; fewer are outliers

_MIN_SAMPLES = 8
_FALSE_ALARMS = 0.01  # the share of Gaussian series that get an event
_TAIL_ALARMS = 0.05  # the same for errors with exponential tails
_TAIL_ALARMS_OF_COUNTS = 0.005
_TAIL_ALARMS_WITH_ZEROS = 0.0002
_NEARLY = 0.75  # of the threshold
_N_SCREENED = 3  # of each kind, in each round
_N_NEIGHBOURS = 8  # on each side


@dataclass(frozen=True, eq=False)
class Events:
    """The outliers and steps of one series, in the order of time.

    Attributes
    ----------
    rows : ndarray of int
        Each outlier's row, and each step's first row at the new level.
    is_step : ndarray of bool
    sizes, variances : ndarray
        The estimated effects, in the units of the series, and their variances.
    """

    rows: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    is_step: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))
    sizes: Floats = field(default_factory=lambda: np.zeros(0))
    variances: Floats = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def key(self) -> tuple[tuple[int, bool], ...]:
        """What happened when, without the sizes."""
        return tuple(zip(self.rows.tolist(), self.is_step.tolist(), strict=True))

    @property
    def steps(self) -> "Events":
        """The steps alone."""
        return self.only(self.is_step)

    @property
    def outliers(self) -> "Events":
        """The outliers alone."""
        return self.only(~self.is_step)

    def only(self, kept: Mask | Integers) -> "Events":
        """Return some of the events."""
        rows, is_step = self.rows[kept], self.is_step[kept]
        return Events(rows, is_step, self.sizes[kept], self.variances[kept])

    def columns(self, n_steps: int) -> Floats:
        """Return each event's effect for a size of one, of shape (n_steps, n_events).

        A step lowers the rows before it, so that the regression's constant is the latest level.
        """
        time = np.arange(n_steps)[:, None]
        return np.where(self.is_step, -1.0 * (time < self.rows), time == self.rows)

    def effect(self, n_steps: int) -> Floats:
        """Return what all the events add to each row."""
        return self.columns(n_steps) @ self.sizes

    def softened(self, n_samples: int) -> "Events":
        """Return the events with sizes that leave each one just significant in the series."""
        left = np.minimum(threshold(n_samples) * np.sqrt(self.variances), np.abs(self.sizes))
        return replace(self, sizes=self.sizes - np.sign(self.sizes) * left)


NO_EVENTS = Events()


def threshold(n_samples: float) -> float:
    """Return the t-statistic that an event needs among Gaussian errors. Its square is its price."""
    return float(-stdtrit(max(n_samples - 3, 1), _FALSE_ALARMS / (4 * n_samples)))


def holds_counts(y: Floats) -> bool:
    """Say whether a series holds only whole numbers of zero or more, gaps aside."""
    return not ((y < 0) | (y % 1 > 0)).any()


def find_events(
    model: ErrorModel,
    sampling: Sampling,
    columns: Floats,
    resolution: Floats,
    *,
    zeros: Mask,
    is_count: bool = False,
    eager: bool = False,
) -> Events:
    """Return the events of a series, given its error model.

    Parameters
    ----------
    model : ErrorModel
        Its `sigma2` is not used.
    sampling : Sampling
    columns : ndarray of shape (n_steps, n_regressors + 1)
        Finite. The regressors that are estimated along with the events, the constant among
        them unless differencing removes it, and then the series. What they can explain is no event.
    resolution : ndarray of shape (n_regressors + 1,)
        As `center` gives it.
    zeros : ndarray of bool, shape (n_steps,)
        Where the series was zero before any transformation. Such rows say nothing about the size
        of an ordinary spike.
    is_count : bool
        As `holds_counts` gives it. The spikes of counts are ordinary if they recur.
    eager : bool
        Keep a step that is only nearly significant. A model fitted without the step has partly
        absorbed it, so fit another one with it and ask again.
    """
    search = _Search(model, sampling, columns, resolution, zeros, is_count)
    if search.n_free < _MIN_SAMPLES:
        return NO_EVENTS
    return search.prune(_lasting(search.gather(), sampling.observed), eager)


class _Search:
    """The whitened data of one search, with the regressors projected out."""

    def __init__(
        self,
        model: ErrorModel,
        sampling: Sampling,
        columns: Floats,
        resolution: Floats,
        zeros: Mask,
        is_count: bool,
    ) -> None:
        self._model, self._sampling = model, sampling
        self._used = sampling.plan(model.order).used
        white = whiten(model, sampling, columns, resolution)
        self._basis = _orthonormal(white[:, :-1])
        self._target = _less_projection(white[:, -1], self._basis)
        self._floor = max(float(resolution[-1]) ** 2, np.finfo(np.float64).tiny)
        self._active = self._used & ~zeros
        self.n_free = int(np.count_nonzero(self._active)) - self._basis.shape[1]
        self._has_zeros = comes_and_goes(zeros & sampling.observed, sampling)
        self._is_spiky = is_count or self._has_zeros
        self._alarms = _TAIL_ALARMS_OF_COUNTS if is_count else _TAIL_ALARMS
        if self._has_zeros:
            self._alarms = _TAIL_ALARMS_WITH_ZEROS

    def gather(self) -> Events:
        """Add the likeliest event, again and again, while it is nearly significant."""
        screen = Screen(self._model, self._sampling)
        found, residuals, basis = NO_EVENTS, self._target, self._basis
        needed = _NEARLY * threshold(self.n_free)
        while len(found) < min(max(self.n_free // 15, 2), MAX_EVENTS):
            squares = float(residuals @ residuals)
            if squares <= self._floor * len(residuals):
                break
            offers = self._likeliest(screen.scores(residuals), found)
            white = self._whitened(offers)
            rest = _less_projection(white, basis)
            norms = np.linalg.norm(rest, axis=0)
            rest /= np.where(norms > 1e-6 * np.linalg.norm(white, axis=0), norms, np.inf)
            gains = (residuals @ rest) ** 2
            best = int(gains.argmax())
            if gains[best] * (self.n_free - len(found) - 1) < needed**2 * (squares - gains[best]):
                break
            found = _joined(found, offers.only(np.array([best])))
            basis = np.column_stack([basis, rest[:, best]])
            residuals = _less_projection(residuals, rest[:, [best]])
        return found

    def prune(self, found: Events, eager: bool) -> Events:
        """Remove the least significant event until all are significant; estimate their sizes."""
        if not len(found):
            return found
        whole = self._whitened(found)
        white = _less_projection(whole, self._basis)
        is_new = np.abs(np.diag(np.linalg.qr(white, mode="r"))) > 1e-6 * np.linalg.norm(
            whole, axis=0
        )
        found, white = found.only(is_new), white[:, is_new]
        while len(found):
            inverse = np.linalg.inv(white.T @ white)
            sizes = inverse @ (self._target @ white)
            residuals = np.zeros(len(self._used))
            residuals[self._used] = self._target - white @ sizes
            sigma2 = max(float(residuals @ residuals) / (self.n_free - len(found)), self._floor)
            found = replace(found, sizes=sizes, variances=sigma2 * np.diag(inverse))
            needed = self._needed(found, residuals / np.sqrt(sigma2))
            if eager:
                needed[found.is_step] *= _NEARLY
            margins = np.abs(sizes) / np.sqrt(found.variances) / needed
            kept = ~self._ordinary_spikes(found)
            if kept.all():
                if margins.min() >= 1.0:
                    break
                kept[margins.argmin()] = False
            found, white = found.only(kept), white[:, kept]
        return found

    def _likeliest(self, scores: Floats, found: Events) -> Events:
        """Return the few outliers and steps that score best, of those that may join `found`."""
        outliers = np.flatnonzero(self._sampling.observed)
        steps = outliers[MIN_STEP_LENGTH : len(outliers) - MIN_STEP_LENGTH + 1]
        for row in found.steps.rows:
            steps = steps[np.abs(steps - row) >= MIN_STEP_LENGTH]
        if self._has_zeros or np.count_nonzero(found.is_step) >= MAX_STEPS:
            steps = steps[:0]
        best = [
            rows[np.argsort(-score[rows])[:_N_SCREENED]]
            for rows, score in zip((outliers, steps), scores, strict=True)
        ]
        rows = np.concatenate(best)
        return _unsized(rows, np.arange(len(rows)) >= len(best[0]))

    def _ordinary_spikes(self, found: Events) -> Mask:
        """Say which outliers of a count series are too many, and too alike, to be exceptions."""
        spikes = ~found.is_step & (found.sizes > 0) & self._is_spiky
        if np.count_nonzero(spikes) <= max(4, self.n_free / 50):
            return np.zeros(len(found), dtype=bool)
        return spikes & (found.sizes < 3 * np.median(found.sizes[spikes]))

    def _needed(self, found: Events, errors: Floats) -> Floats:
        """Return the t-statistic that each event needs, given the standardised errors."""
        ordinary = self._active.copy()
        ordinary[found.rows] = False
        rows, sp = np.flatnonzero(ordinary), self._model.sp
        errors, usual = errors[rows], threshold(self.n_free)
        share = 1 / 2 if self._has_zeros else 1 / 8  # between zeros, every sale is a spike
        reach = {sign: reach_of_tail(sign * errors, self._alarms, share) for sign in (-1.0, 1.0)}
        needed = np.empty(len(found))
        for i, (row, size) in enumerate(zip(found.rows, found.sizes, strict=True)):
            at = int(np.searchsorted(rows, row))
            near = errors[max(at - _N_NEIGHBOURS, 0) : at + _N_NEIGHBOURS]
            spread = max(raised_spread(near), raised_spread(errors[rows % sp == row % sp]))
            needed[i] = max(usual * spread, reach[1.0 if size > 0 else -1.0])
        # Nothing shows yet whether a jump at the very end lasts, so go by how ordinary shocks do.
        last = np.flatnonzero(self._sampling.observed)[1 - MIN_STEP_LENGTH]
        return np.where(found.rows >= last, 1 + min(carry_over(self._model) ** 2, 1.5), 1) * needed

    def _whitened(self, events: Events) -> Floats:
        return whiten(self._model, self._sampling, events.columns(len(self._used)))


def _lasting(events: Events, observed: Mask) -> Events:
    """Turn into outliers each level that, its outliers aside, has too few observations."""
    steps = events.steps.rows
    ordinary = np.setdiff1d(np.flatnonzero(observed), events.outliers.rows)
    for number, rows in enumerate(np.split(ordinary, np.searchsorted(ordinary, steps))):
        if len(steps) and len(rows) < MIN_STEP_LENGTH:
            others = events.only(~events.is_step | (events.rows != steps[max(number - 1, 0)]))
            return _lasting(_joined(others, _unsized(rows, np.zeros(len(rows), bool))), observed)
    return events


def _unsized(rows: Integers, is_step: Mask) -> Events:
    return Events(rows, is_step, np.zeros(len(rows)), np.zeros(len(rows)))


def _joined(events: Events, more: Events) -> Events:
    rows, is_step = np.r_[events.rows, more.rows], np.r_[events.is_step, more.is_step]
    return _unsized(rows, is_step).only(np.argsort(rows))


def _orthonormal(columns: Floats) -> Floats:
    columns = columns[:, columns.any(axis=0)]
    vectors, values, _ = np.linalg.svd(columns / root_mean_square(columns), full_matrices=False)
    return vectors[:, values > 1e-9 * values.max(initial=0.0)]


def _less_projection(values: Floats, basis: Floats) -> Floats:
    return values - basis @ (basis.T @ values)
