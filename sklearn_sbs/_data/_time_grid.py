"""The regular grid that a time index lies on, so that dates can be counted in whole steps."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pandas import offsets

# A spacing that this share of the dates follow is the grid, and the other dates are errors.
_MAJORITY = 0.9
# With fewer dates per step than this, the dates are irregular and not a series with gaps.
_MIN_FILL = 1e-3
# Skipped dates are held as missing values: this many cells of them take 400 MB.
_MAX_SKIPPED_CELLS = 50_000_000
_INDEX_CELLS = 9  # what a row costs beside its values, in dates, codes and lookups
# A gap of more steps than this, and than its series has rows, may come from a mistyped year.
_SUSPECT_GAP = 1000
_SEASONAL_PERIODS = {"h": 24, "D": 7, "B": 5, "M": 12, "Q": 4}
NAME_THE_SERIES = " If the rows stack several series, name their label column with series=."


@dataclass(frozen=True)
class TimeGrid:
    """Equally spaced times, numbered by whole steps from `origin`.

    Examples
    --------
    >>> dates = pd.to_datetime(["2024-04-30", "2024-01-31", "2024-02-29"])
    >>> grid = TimeGrid.infer(dates)
    >>> grid.positions(dates), grid.default_sp
    (array([3, 0, 1]), 12)
    >>> grid.times([4])[0]
    Timestamp('2024-05-31 00:00:00')
    """

    origin: Any  # the int, Period or Timestamp at position 0: the earliest time given to `infer`
    freq: Any  # one step: an int for integer times, else a pandas offset
    name: Any = None
    wall_clock: bool = False  # steps follow the local clock across a clock change

    @classmethod
    def infer(cls, times: Any) -> "TimeGrid":
        """Return the grid of `times`, which may come in any order, repeat and skip steps."""
        index = as_time_index(times)
        if len(index) == 0:
            raise ValueError("The time index is empty. Give at least one row.")
        distinct = index.unique().sort_values()
        if isinstance(index, pd.PeriodIndex):
            grid = cls(distinct[0], index.freq, index.name)
        elif isinstance(index, pd.DatetimeIndex):
            if index.freq is None:
                freq, wall_clock = _infer_freq(distinct)
            else:
                freq = index.freq if index.freq.n > 0 else -index.freq
                wall_clock = isinstance(freq, offsets.Day) or not isinstance(freq, offsets.Tick)
            grid = cls(distinct[0], freq, index.name, wall_clock)
        else:
            step = np.gcd.reduce(np.diff(distinct)) if len(distinct) > 2 else 1
            grid = cls(int(distinct[0]), int(step), index.name)
        n_steps = grid.positions(distinct)[-1] + 1
        if len(distinct) < _MIN_FILL * n_steps:
            raise ValueError(
                f"The times are not regularly spaced: {len(distinct)} of them spread over "
                f"{n_steps} steps of {grid._step_text}, from {distinct[0]} to {distinct[-1]}. "
                "Correct any mistyped date, or resample to a regular frequency."
            )
        return grid

    @property
    def default_sp(self) -> int:
        """The usual period: hourly 24, daily 7, business days 5, monthly 12, quarterly 4, or 1."""
        if isinstance(self.freq, int):
            return 1
        if isinstance(self.freq, offsets.Tick):
            return {3600e9: 24, 86400e9: 7}.get(self.freq.nanos, 1)
        if type(self.freq) is pd.DateOffset:
            return {1: 12, 3: 4}.get(self.freq.kwds.get("months", 0) * self.freq.n, 1)
        code = self.freq.rule_code.partition("-")[0]
        unit = code.removeprefix("B")[0] if code.endswith(("ME", "MS", "QE", "QS")) else code
        if (unit, self.freq.n) == ("M", 3):
            return 4
        return _SEASONAL_PERIODS.get(unit, 1) if self.freq.n == 1 else 1

    def positions(self, times: Any) -> NDArray[np.int64]:
        """Return the number of steps from the origin to each of `times`, negative before it."""
        if len(times) == 0:
            return np.empty(0, dtype=np.int64)
        index = as_time_index(times)
        if kind_of_time(index[0]) != kind_of_time(self.origin):
            raise ValueError(
                f"The time index holds {kind_of_time(index[0])}, such as {index[0]}, but the "
                f"training data had {kind_of_time(self.origin)}. Use the same kind of time index "
                "throughout."
            )
        if isinstance(index, pd.PeriodIndex):
            steps, off_grid = np.divmod(index.asi8 - self.origin.ordinal, self.freq.n)
        elif isinstance(index, pd.DatetimeIndex):
            steps, off_grid = self._count_steps(index)
        else:
            steps, off_grid = np.divmod(index.to_numpy() - self.origin, self.freq)
        if off_grid.any():
            raise ValueError(
                f"{index[off_grid != 0].min()} is off the time grid, which runs in steps of "
                f"{self._step_text} from {self.origin}. Correct or drop that row, or resample "
                "to one regular frequency."
            )
        return steps.astype(np.int64)

    def times(self, positions: ArrayLike) -> pd.Index:
        """Return the times at `positions`; consecutive dates have their `freq` set."""
        steps = np.asarray(positions, dtype=np.int64)
        if isinstance(self.origin, pd.Period):
            ordinals = self.origin.ordinal + steps * self.freq.n
            return pd.PeriodIndex.from_ordinals(ordinals, freq=self.freq, name=self.name)
        if not isinstance(self.origin, pd.Timestamp):
            return pd.Index(self.origin + steps * self.freq, name=self.name)
        start = self._on_clock(self.origin)
        if (length := self._step_length) is not None:
            dates = start + pd.TimedeltaIndex(steps * length.to_timedelta64())
        else:
            first, last = int(steps.min(initial=0)), int(steps.max(initial=0))
            begin = start + first * self.freq if first else start
            dates = pd.date_range(begin, periods=last - first + 1, freq=self.freq)[steps - first]
        if self.wall_clock and self.origin.tz is not None:
            summer = np.ones(len(dates), dtype=bool)
            dates = dates.tz_localize(self.origin.tz, ambiguous=summer, nonexistent="shift_forward")
        dates = dates.as_unit(self.origin.unit).rename(self.name)
        if (np.diff(steps) == 1).all():
            with suppress(ValueError):  # pandas has no freq for hours that follow the local clock
                return pd.DatetimeIndex(dates, freq=self.freq)
        return dates

    def check_gaps(self, positions: Sequence[NDArray[np.int64]], n_columns: int) -> None:
        """Refuse gaps that would not fit in memory, and warn of one that looks mistyped."""
        self.refuse_long_gaps(positions, n_columns)
        for own in positions:
            n_skipped = np.diff(np.sort(own)).max(initial=1) - 1
            if n_skipped > max(len(own), _SUSPECT_GAP):
                warnings.warn(
                    f"A series of {len(own):,} rows skips {n_skipped:,} steps, "
                    f"{self._longest_gap(own)}. They count as missing values; check that neither "
                    "date is mistyped.",
                    stacklevel=2,
                )
                return

    def refuse_long_gaps(self, positions: Sequence[NDArray[np.int64]], n_columns: int) -> None:
        """Raise if the steps that the series skip, given each one's `positions`, would not fit."""
        skipped = [int(np.ptp(own)) + 1 - len(own) for own in positions]
        if sum(skipped) > (limit := _MAX_SKIPPED_CELLS // (n_columns + _INDEX_CELLS)):
            raise ValueError(
                f"The data skip {sum(skipped):,} steps of {self._step_text}, and the limit for a "
                f"table this wide is {limit:,}. One gap runs "
                f"{self._longest_gap(positions[int(np.argmax(skipped))])}. Correct any mistyped "
                "date, drop the rows before the gap, or resample to a longer step."
            )

    def _longest_gap(self, positions: NDArray[np.int64]) -> str:
        ordered = np.sort(positions)
        start = np.diff(ordered).argmax()
        before, after = self.times(ordered[start : start + 2])
        return f"from {before} to {after}"

    @property
    def _step_text(self) -> str:
        return repr(getattr(self.freq, "freqstr", self.freq))

    @property
    def _step_length(self) -> pd.Timedelta | None:
        """The length of a step, or None where the calendar makes it vary."""
        if isinstance(self.freq, offsets.Day | offsets.Week):
            return pd.Timedelta(days=self.freq.n * (1 if isinstance(self.freq, offsets.Day) else 7))
        return pd.Timedelta(self.freq) if isinstance(self.freq, offsets.Tick) else None

    def _on_clock(self, dates: Any) -> Any:
        if self.origin.tz is None or not self.wall_clock:
            return dates
        return dates.tz_convert(self.origin.tz).tz_localize(None)

    def _count_steps(self, index: pd.DatetimeIndex) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return each date's position, and whether it lies between two positions."""
        dates, start = self._on_clock(index), self._on_clock(self.origin)
        if (length := self._step_length) is not None:
            steps, rest = np.divmod((dates - start).to_numpy(), length.to_timedelta64())
            return steps, rest != np.timedelta64(0, "s")
        before = pd.date_range(start, min(dates.min(), start), freq=-self.freq)[:0:-1]
        after = pd.date_range(start, max(dates.max(), start), freq=self.freq)
        found = before.append(after).get_indexer(dates)
        return found - len(before), found < 0


def as_time_index(times: Any) -> pd.Index:
    """Return `times` as a DatetimeIndex, a PeriodIndex or an int64 index, or say why not."""
    index = times if isinstance(times, pd.Index) else pd.Index(times)
    if index.hasnans:
        raise ValueError(
            f"Row {np.flatnonzero(index.isna())[0]} has no date. Fill it in or drop the row."
        )
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index
    if index.dtype.kind in "iu" or len(index) == 0:
        return index.astype(np.int64)
    plain = pd.Index(index.tolist(), name=index.name)
    if isinstance(plain, pd.DatetimeIndex | pd.PeriodIndex):
        return plain
    if plain.inferred_type == "date":
        return pd.DatetimeIndex(plain)
    if plain.dtype.kind in "iuf" and (plain % 1 == 0).all():
        return plain.astype(np.int64)
    raise ValueError(
        f"Times must be dates, periods or integers, but the time index holds {plain[0]!r}. "
        "Convert it with pandas.to_datetime, or read the table with sklearn_sbs.panel.to_panel. "
        "In a panel, integer times must be the last level of the index."
    )


def refuse_duplicate_times(index: pd.Index, *, what: str = "X", hint: str = "") -> None:
    """Raise if a date occurs twice in a series.

    `index` holds times, or is a MultiIndex with the series' labels first and the time last.
    """
    if not index.has_duplicates:
        return
    repeated = index[index.duplicated()]
    if isinstance(index, pd.MultiIndex):
        *labels, time = repeated.tolist()[0]
        where = f"{time} in series {labels[0] if len(labels) == 1 else tuple(labels)!r}"
    else:
        where = str(repeated[0])
    raise ValueError(
        f"{what} has duplicate dates: more than one row for {where} ({len(repeated)} surplus in "
        f"all). Keep one row per series and date, by dropping or aggregating the others.{hint}"
    )


def kind_of_time(time: Any) -> str:
    """Name the kind of a time, such that times of one kind can be compared."""
    if isinstance(time, pd.Period):
        return f"periods of {time.freqstr!r}"
    if isinstance(time, pd.Timestamp):
        return f"dates {'without' if time.tz is None else 'with'} a time zone"
    return "integers"


def _infer_freq(dates: pd.DatetimeIndex) -> tuple[Any, bool]:
    """Return the step of sorted distinct `dates`, and whether it follows the local clock."""
    if len(dates) == 1:
        raise ValueError(
            f"A frequency cannot be inferred from the single date {dates[0]}. Give more rows, or "
            "set the index's freq."
        )
    local = dates.tz_localize(None)
    if (monthly := _monthly_freq(local)) is not None:
        return monthly, True
    step = _common_step(dates)
    local_step = _common_step(local) if local.is_unique else pd.Timedelta(0)
    days, rest = divmod(local_step, pd.Timedelta(days=1))
    if rest or not days:
        return pd.tseries.frequencies.to_offset(max(step, local_step)), local_step > step
    if days % 7 == 0:
        return offsets.Week(days // 7, weekday=local[0].weekday()), True
    spans_a_weekend = len(local) >= 5 and (local[-1] - local[0]).days > 4
    if days == 1 and spans_a_weekend and (local.day_of_week < 5).all():
        return offsets.BusinessDay(), True
    return offsets.Day(days), True


def _monthly_freq(dates: pd.DatetimeIndex) -> Any:
    """Return the step of dates that lie whole months apart, or None."""
    if (dates[1:] - dates[:-1]).median().days < 26:
        return None
    anchored = [
        (offsets.MonthBegin, offsets.QuarterBegin, offsets.YearBegin),
        (offsets.MonthEnd, offsets.QuarterEnd, offsets.YearEnd),
        (offsets.BMonthBegin, offsets.BQuarterBegin, offsets.BYearBegin),
        (offsets.BMonthEnd, offsets.BQuarterEnd, offsets.BYearEnd),
    ]
    fits = [dates + month(0) == dates for month, _, _ in anchored]
    fits.append(dates.day == np.bincount(dates.day).argmax())
    best = int(np.argmax([fit.mean() for fit in fits]))
    if fits[best].mean() < _MAJORITY:
        return None
    regular = dates[fits[best]]
    months = int(np.gcd.reduce(np.diff(regular.year * 12 + regular.month)))
    if best == len(anchored):
        return pd.DateOffset(months=months)
    month, quarter, year = anchored[best]
    if months % 12 == 0:
        return year(months // 12, month=regular[0].month)
    if months % 3 == 0:
        return quarter(months // 3, startingMonth=regular[0].month % 3 or 12)
    return month(months)


def _common_step(dates: pd.DatetimeIndex) -> pd.Timedelta:
    """Return the spacing that nearly all of `dates` follow, or else the one that all do."""
    ticks = np.sort(dates.asi8)
    gaps, counts = np.unique(np.diff(ticks), return_counts=True)
    usual = gaps[counts.argmax()]
    _, phases = np.unique(ticks % usual, return_counts=True)
    step = usual if phases.max() >= _MAJORITY * len(ticks) else np.gcd.reduce(gaps)
    return pd.Timedelta(int(step), unit=dates.unit)
