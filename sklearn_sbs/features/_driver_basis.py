"""The terms made from raw drivers: lags, smoothings, curves, levels and interactions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.signal import lfilter
from scipy.stats import skew

from sklearn_sbs._utils._arrays import Floats, Mask
from sklearn_sbs._utils._rounding import constant_but_for_rounding
from sklearn_sbs.features._calendar_basis import Calendar
from sklearn_sbs.features._levels import Levels
from sklearn_sbs.features._terms import Columns, Term

MISSING = -1  # the level number of a missing value
_PERCENTS = (10, 30, 50, 70, 90)
_SMOOTHING = 0.3
_SKEWED = 1.0
# A value beyond those seen counts as at most this many ranges beyond them.
_CURVE_REACH = 0.2
_LINE_REACH = 1.0


@dataclass(frozen=True, eq=False)
class NumericDriver:
    """A driver that holds numbers. The arrays have a row for each series.

    Every term is a rising function of the driver, so one sign on them all makes the sum monotone.
    """

    name: Any
    centre: Floats
    scale: Floats
    low: Floats  # standardised, as are the next two
    span: tuple[float, float]  # of all series
    knots: Floats  # (n_series, len(percents))
    percents: tuple[int, ...]
    varied: Mask  # false where the series held one value, and the others lend their scale
    two_valued: bool
    skewed: bool
    monotone: bool

    @classmethod
    def learn(cls, name: Any, values: Sequence[Floats], *, monotone: bool) -> Self:
        """Describe a driver from its values in each series, which may have gaps."""
        seen = [own[~np.isnan(own)] for own in values]
        varied = np.array([not constant_but_for_rounding(own[:, None])[0] for own in seen])
        centre = np.array([own.mean() if len(own) else np.nan for own in seen])
        scale, points = np.ones(len(seen)), np.zeros((len(seen), len(_PERCENTS) + 2))
        skews, two_valued = [], True
        for m in np.flatnonzero(varied):
            two_valued &= bool(np.isin(seen[m], [seen[m].min(), seen[m].max()]).all())
        for m in np.flatnonzero(varied):
            # A switch keeps its units, so that its effect is alike however often it is on.
            scale[m] = np.ptp(seen[m]) / 2 if two_valued else seen[m].std()
            standard = (seen[m] - centre[m]) / scale[m]
            points[m] = np.percentile(standard, [0, *_PERCENTS, 100]).round(9)
            skews.append(skew(standard))
        if varied.any():
            typical = np.median(points[varied], axis=0)
            scale[~varied], points[~varied] = np.median(scale[varied]), typical
            # One value among those of the other series is placed as they would place it.
            usual = np.median(centre[varied])
            place = (centre - usual) / scale
            within = (typical[0] - 0.5 <= place) & (place <= typical[-1] + 0.5)
            borrowed = np.where(within | np.isnan(centre), usual, centre)
            centre = np.where(varied, centre, borrowed)
        else:
            typical = points[0]
        distinct = (typical[1:-1] > typical[:-2] + 0.05) & (typical[1:-1] < typical[-1] - 0.05)
        distinct &= not two_valued
        return cls(
            name,
            np.nan_to_num(centre),
            scale,
            points[:, 0],
            (float(points[:, 0].min()), float(points[:, -1].max())),
            points[:, 1:-1][:, distinct],
            tuple(np.array(_PERCENTS)[distinct].tolist()),
            varied,
            two_valued,
            skewed=not two_valued and bool(np.median(skews) > _SKEWED),
            monotone=monotone,
        )

    def limits(self, m: int, reach: float = _LINE_REACH) -> tuple[float, float]:
        """Return the values that lie `reach` ranges beyond those of any series, for series `m`."""
        low, high = (
            self.span[0] - reach * np.ptp(self.span),
            self.span[1] + reach * np.ptp(self.span),
        )
        return self.centre[m] + self.scale[m] * low, self.centre[m] + self.scale[m] * high

    def standardised(self, m: int, values: Floats, *, for_curves: bool = False) -> Floats:
        """Return the values on the series' scale, held back where they go far beyond those seen."""
        limits = self.limits(m, _CURVE_REACH if for_curves or self.skewed else _LINE_REACH)
        return (np.clip(values, *limits) - self.centre[m]) / self.scale[m]

    def columns(self, m: int, values: Floats, calendar: Calendar, steps_a_day: int) -> Columns:
        """Return the terms of series `m`. Time is the last axis of `values`, which has no gaps."""
        if not self.varied.any():
            return []
        x, held = self.standardised(m, values), self.standardised(m, values, for_curves=True)
        made = [("", "itself", x)]
        made += [(text, "past", past) for text, past in _pasts(x, steps_a_day)]
        if self.skewed:
            root = np.sqrt(np.maximum(held - self.low[m], 0.0).round(8)) - np.sqrt(-self.low[m])
            made += [("_sqrt", "sqrt", 2 * root)]
            made += [(f"_sqrt{text}", "past", 2 * past) for text, past in _pasts(root, steps_a_day)]
        curve = self._curve(m, held)
        made += [(text, "curve", piece) for text, piece in curve]
        text, smooth = _pasts(held, steps_a_day)[-1]
        made += [(text + own, "past curve", piece) for own, piece in self._curve(m, smooth)]
        for day_off in calendar.day_off.T:
            made.append(("_on_days_off", "days off", x * day_off))
            if self.monotone:  # or the effect could only be stronger on days off
                made.append(("_on_working_days", "days off", x * (1 - day_off)))
        for slot, bump in enumerate(calendar.time_of_day.T):
            for text, piece in [("", x), *curve[1::2]]:
                made.append((f"{text}_around_{4 * slot:02}:00", "time of day", piece * bump))
        return [
            (Term(f"{self.name}{text}", self.name, family, True), own) for text, family, own in made
        ]

    def for_trees(self, m: int, values: Floats, steps_a_day: int) -> list[Floats]:
        """Return what trees need: the driver and its past, and unless it is monotone its change."""
        if not self.varied.any():
            return []
        x = self.standardised(m, values)
        pasts = [past for _, past in _pasts(x, steps_a_day)]
        return [x, *pasts] + ([] if self.monotone else [x - pasts[-1]])

    def filled(self, m: int, values: Floats) -> Floats:
        """Join the known values by straight lines, and hold the first and the last."""
        known = np.flatnonzero(~np.isnan(values))
        if len(known) == 0:
            return np.full(len(values), self.centre[m])
        if len(known) == len(values):
            return values
        return np.interp(np.arange(len(values)), known, values[known])

    def _curve(self, m: int, x: Floats) -> list[tuple[str, Floats]]:
        """Return hinges that open outwards.

        A monotone driver gets the stretch between each two knots instead, since hinges of one sign
        could not level off.
        """
        knots, percents = self.knots[m], self.percents
        if self.monotone and percents:
            edges = [-np.inf, *knots, np.inf]
            texts = [f"_below_p{percents[0]}", *map("_p{}_to_p{}".format, percents, percents[1:])]
            texts.append(f"_above_p{percents[-1]}")
            return [
                (text, np.clip(x, low, high) - np.clip(0.0, low, high))
                for text, low, high in zip(texts, edges, edges[1:], strict=False)
            ]
        return [
            (f"_below_p{percent}", np.minimum(x - knot, 0.0))
            if percent < 50
            else (f"_above_p{percent}", np.maximum(x - knot, 0.0))
            for percent, knot in zip(percents, knots, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class CategoricalDriver:
    """A driver that holds the numbers of its levels. A missing value is a level too."""

    name: Any
    codes: tuple[int, ...]  # of the levels that were seen; `MISSING` among them, perhaps
    levels: tuple[str, ...]
    shares: Floats  # (n_series, n_levels)

    @classmethod
    def learn(cls, name: Any, values: Sequence[Floats], texts: Sequence[str]) -> Self:
        """Describe a driver from each series' level numbers, which are positions in `texts`."""
        filled = [np.nan_to_num(own, nan=MISSING) for own in values]
        codes = np.unique(np.concatenate(filled)).astype(int).tolist()
        codes.sort(key=lambda code: (code == MISSING, "" if code == MISSING else texts[code]))
        levels = ["(missing)" if code == MISSING else texts[code] for code in codes]
        shares = np.array([(own[:, None] == codes).mean(axis=0) for own in filled])
        return cls(name, tuple(codes), tuple(levels), shares)

    def columns(self, m: int, values: Floats, calendar: Calendar, steps_a_day: int) -> Columns:
        """Return an indicator of each level, and its lag."""
        columns: Columns = []
        for level, x in zip(self.levels, self.for_trees(m, values, steps_a_day), strict=False):
            columns.append((Term(f"{self.name}={level}", self.name, "levels", True), x))
            columns.append((Term(f"{self.name}={level}_lag1", self.name, "past", True), _lag(x)))
        return columns

    def for_trees(self, m: int, values: Floats, steps_a_day: int) -> list[Floats]:
        """Return an indicator of each level. An unknown level counts as the series' usual mix."""
        is_known = np.isin(values, self.codes)
        return [
            2 * np.where(is_known, values == code, share)
            for code, share in zip(self.codes, self.shares[m], strict=True)
            if len(self.codes) > 1
        ]

    def filled(self, m: int, values: Floats) -> Floats:
        return np.nan_to_num(values, nan=MISSING)


Driver = NumericDriver | CategoricalDriver


def learn_driver(name: Any, values: Sequence[Floats], levels: Levels, monotone: bool) -> Driver:
    """Describe a column of X from each series' values, which are level numbers if it has levels."""
    if name not in levels.texts:
        return NumericDriver.learn(name, values, monotone=monotone)
    if monotone:
        raise ValueError(
            f"{name!r} is categorical, so its effect has no direction. Remove it from the "
            "positive, negative or monotone columns, or turn its levels into numbers."
        )
    levels.refuse_many(name)
    return CategoricalDriver.learn(name, values, levels.texts[name])


def _lag(x: Floats) -> Floats:
    return np.concatenate([x[..., :1], x[..., :-1]], axis=-1)


def _smooth(x: Floats, rate: float) -> Floats:
    return x[..., :1] + lfilter([rate], [1.0, rate - 1.0], x - x[..., :1])


def _pasts(x: Floats, steps_a_day: int) -> list[tuple[str, Floats]]:
    pasts = [("_lag1", _lag(x)), (f"_ewm{_SMOOTHING}", _smooth(x, _SMOOTHING))]
    if steps_a_day > 4:
        pasts.append(("_ewm_day", _smooth(x, 1 / steps_a_day)))
    return pasts
