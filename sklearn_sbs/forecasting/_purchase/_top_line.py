"""The daily number of buyers as one series, and a forecaster of it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs.forecasting._purchase._rows import Sources
from sklearn_sbs.forecasting._sbs._forecaster import SBSForecaster

_MIN_DAYS = 28  # for the default forecaster
_N_RECENT_CYCLES = 4


def returning_buyers(table: Floats, first_days: Integers) -> Floats:
    """Count each day's buyers who had bought before.

    Customers whose record is missing are taken to have bought as often as the others. The count
    is NaN where those are the majority, or where nobody had yet bought.
    """
    had_bought = first_days < np.arange(len(table))[:, None]
    n_customers, n_seen = had_bought.sum(axis=1), (had_bought & ~np.isnan(table)).sum(axis=1)
    counts = (had_bought & (table > 0)).sum(axis=1) * n_customers / np.maximum(n_seen, 1)
    return np.where(2 * n_seen > n_customers, counts, np.nan)


def known_share(sources: Sources, cutoff: int, steps: Integers) -> Floats:
    """Return the share of each step's returning buyers who will have bought by the cutoff.

    The others buy first and again within the horizon. Their share is that of the last weeks.
    """
    purchases = sources.purchases
    ages = purchases.days - np.repeat(sources.first_days, np.diff(purchases.starts))
    start = cutoff - _N_RECENT_CYCLES * max(sources.sp, 7)
    ages = np.sort(ages[(ages > 0) & (purchases.days > start) & (purchases.days <= cutoff)])
    return 1 - np.searchsorted(ages, steps) / max(len(ages), 1)


@dataclass
class TopLine:
    """A fitted forecaster of daily counts, and what it has seen: the mean X, then the count."""

    forecaster: Any
    steps: Integers
    seen: pd.DataFrame


class DailyCounts:
    """One count for each day of y, and the means to forecast it from any cutoff.

    `setting` is a forecaster, or "auto" for SARIMA. `drivers` holds the customers' mean X on each
    day, those to forecast too.
    """

    def __init__(
        self, counts: Floats, drivers: pd.DataFrame, setting: Any, grid: TimeGrid, sp: int | None
    ) -> None:
        self.counts = pd.Series(counts, drivers.index[: len(counts)], name="buyers")
        self._drivers, self._grid = drivers, grid
        self._is_default = isinstance(setting, str)
        self._template = SBSForecaster(sp=sp) if self._is_default else setting
        self._first = int(self.counts.notna().argmax())

    def fit(self, cutoff: int, steps: Integers) -> TopLine | None:
        """Fit a forecaster on the days up to `cutoff`. Return None if those are too few."""
        seen = self._until(cutoff)
        if len(seen.dropna()) < (_MIN_DAYS if self._is_default else 1):
            return None
        with self._context():
            forecaster = self._template.clone().fit(_buyers(seen), self._X(seen.index), fh=steps)
        return TopLine(forecaster, steps, seen)

    def advance(self, line: TopLine, cutoff: int) -> TopLine | None:
        """Show the forecaster what is new or revised, and keep its parameters."""
        now, n_old = self._until(cutoff), len(line.seen)
        if len(now) < n_old or now.index[0] != line.seen.index[0]:
            return self.fit(cutoff, line.steps)  # update_predict went back, which an update cannot
        same = np.isclose(now.iloc[:n_old], line.seen, rtol=0, atol=0, equal_nan=True).all(axis=1)
        if len(news := _buyers(now).iloc[np.append(same, False).argmin() :]) > 0:
            with self._context():
                line.forecaster.update(news, self._X(news.index), update_params=False)
        line.seen = now
        return line

    def forecast(self, line: TopLine, cutoff: int, steps: Integers) -> Floats:
        """Move `line` on to `cutoff`, and return the counts that it expects `steps` later."""
        self.advance(line, cutoff)
        asked = line.steps if line.forecaster.get_tag("requires-fh-in-fit") else steps
        future = self._drivers.iloc[cutoff + 1 : cutoff + 1 + asked.max()].dropna().index
        with self._context():
            forecast = line.forecaster.predict(asked, self._X(future))
        values = np.asarray(forecast, dtype=np.float64).ravel()[np.searchsorted(asked, steps)]
        if not np.isfinite(values).all():
            raise ValueError(
                f"total_forecaster gave no finite forecast from {self.counts.index[cutoff]}. If y "
                "has missing days, choose a forecaster that accepts them."
            )
        return np.maximum(values, 0)

    def _until(self, cutoff: int) -> pd.DataFrame:
        days = slice(self._first, cutoff + 1)
        return pd.concat([self._drivers.iloc[days], self.counts.iloc[days]], axis=1)

    def _X(self, times: pd.Index) -> pd.DataFrame | None:
        return self._drivers.reindex(times) if self._drivers.shape[1] > 0 else None

    @contextmanager
    def _context(self) -> Iterator[None]:
        """Keep the calendar of y, and spare the user the advice of a model they did not set up."""
        with self._grid.shared(), warnings.catch_warnings():
            if self._is_default:
                warnings.simplefilter("ignore", UserWarning)
            yield


def _buyers(seen: pd.DataFrame) -> pd.Series:
    return seen.iloc[:, -1]
