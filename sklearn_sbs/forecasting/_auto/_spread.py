"""How the errors are distributed: their shape, and how their size follows the calendar."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from sklearn_sbs._sarima._scale import SeasonalScale, fit_scale
from sklearn_sbs._utils._arrays import Floats, Mask
from sklearn_sbs.features._days_off import HOLIDAYS
from sklearn_sbs.forecasting._auto._design import Design, Series

# A distribution is held as its quantiles at these normal scores.
SCORES = np.linspace(-4.0, 4.0, 65)
WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
LARGEST_SHOCK = 5.0  # in standard deviations; no one error decides a variance

_HALF_TRUSTED = 100  # errors, at which their own shape counts as much as Student's t
_BORROWED_DAYS = 5.0  # of ordinary spread, in the estimate of the holidays' spread


@dataclass(frozen=True, eq=False)
class Spread:
    """The distribution of a group's standardised innovations."""

    shape: Floats  # its quantiles at `SCORES`
    season: SeasonalScale  # by tick
    on_holidays: float  # the variance on and next to a holiday, relative to other days

    @classmethod
    def fit(cls, design: Design, panel: Sequence[Series], errors: Sequence[Floats]) -> "Spread":
        """Describe the series' `errors`, which have unit variance and NaN in their gaps."""
        ticks = np.concatenate([own.first_tick + np.arange(len(own.y)) for own in panel])
        special = np.concatenate([_near_holidays(design, own)[: len(own.y)] for own in panel])
        values = np.concatenate(errors)
        seen = ~np.isnan(values)
        ticks, special, values = ticks[seen], special[seen], values[seen]
        squares, origin = np.minimum(values**2, LARGEST_SHOCK**2), int(ticks.min())

        counts = np.bincount(ticks - origin, ~special)
        by_date = np.bincount(ticks - origin, squares * ~special) / np.where(counts, counts, np.nan)
        scale = fit_scale(np.sqrt(by_date), design.calendar.periods)
        season = SeasonalScale(scale.frequencies, scale.coef, origin)
        variances = season.variances(ticks)
        on_holidays = 1.0
        if special.any() and not special.all():
            relative = squares / variances
            ratio = relative[special].mean() / max(relative[~special].mean(), 1e-12)
            n_days = len(np.unique(ticks[special])) / design.calendar.steps_a_day
            on_holidays = (n_days * min(ratio, 25.0) + _BORROWED_DAYS) / (n_days + _BORROWED_DAYS)
            # Named holidays have terms of their own, so their errors in the past flatter them.
            on_holidays = max(on_holidays, 1.0)
        variances = variances * np.where(special, on_holidays, 1.0)
        return cls(_shape(values / np.sqrt(variances / variances.mean())), season, on_holidays)

    def variances(self, design: Design, series: Series) -> Floats:
        """Return the innovations' relative variance at each row of a series."""
        special = _near_holidays(design, series)
        ticks = series.first_tick + np.arange(len(special))
        return self.season.variances(ticks) * np.where(special, self.on_holidays, 1.0)

    def shapes(self, own_share: Floats) -> Floats:
        """Return the quantiles of errors that are sums of innovations, in (n_rows, n_scores).

        `own_share` is how much of the innovations' own shape each keeps. The rest is normal.
        """
        mixed = SCORES + own_share[:, None] * (self.shape - SCORES)
        return mixed * np.sqrt((self.shape**2 @ WEIGHTS) / (mixed**2 @ WEIGHTS))[:, None]


def student(n_samples: float) -> Floats:
    """Return the quantiles of an error whose variance was estimated from so many points."""
    return stdtrit(max(n_samples, 3.0), ndtr(SCORES)).clip(-3 * SCORES[-1], 3 * SCORES[-1])


def at_scores(quantiles: Floats, scores: Floats) -> Floats:
    """Read each row of `quantiles` at its row of `scores`. The tails go on as straight lines."""
    place = (scores - SCORES[0]) / (SCORES[1] - SCORES[0])
    left = np.clip(np.floor(place), 0, len(SCORES) - 2).astype(np.intp)
    low, high = (np.take_along_axis(quantiles, left + side, axis=1) for side in (0, 1))
    return low + (place - left) * (high - low)


def _shape(values: Floats) -> Floats:
    """Return the values' quantiles, at unit variance and drawn towards Student's t if few."""
    usual = student(len(values) - 3)
    if not values.std() > 1e-9:
        return usual
    # The outermost values say little, so from there on the tails rise as the usual ones do.
    edge = SCORES[ndtr(SCORES) * len(values) >= min(2.0, len(values) / 4)][0]
    inner = SCORES.clip(edge, -edge)
    own = np.quantile(values / values.std(), ndtr(inner)) + usual - np.interp(inner, SCORES, usual)
    own = own - own @ WEIGHTS
    own /= np.sqrt(own**2 @ WEIGHTS)
    trust = len(values) / (len(values) + _HALF_TRUSTED)
    return trust * own + (1 - trust) * usual


def _near_holidays(design: Design, series: Series) -> Mask:
    """Say which rows are a holiday, next to one, or a quiet working day between two."""
    calendar = series.calendar
    marks = calendar.clock[:, [part == HOLIDAYS for part in design.calendar.clock_parts]][:, :3]
    return np.asarray(np.hstack([marks, calendar.day_off % 1]).any(axis=1))
