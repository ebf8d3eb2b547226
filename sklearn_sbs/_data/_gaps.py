"""Telling a series with gaps from mistyped dates and from dates that follow no frequency.

Every function takes the grid's `times` method, to name dates in its message.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._codes import CONVERT_CODES
from sklearn_sbs._data._frequency import GIVE_THE_FREQUENCY
from sklearn_sbs._utils._arrays import Integers

Times = Callable[[Any], pd.Index]

# With fewer dates per step than this, the dates are irregular and not a series with gaps.
_MIN_FILL = 1e-3
# Skipped dates are held as missing values: this many cells of them take 400 MB.
_MAX_SKIPPED_CELLS = 50_000_000
_INDEX_CELLS = 9  # what a row costs beside its values, in dates, codes and lookups
# A gap of more steps than this, and than its series has rows, may come from a mistyped year.
_SUSPECT_GAP = 1000
_ENOUGH_DATES = 8  # to judge their spacing by


def refuse_mistyped_date(
    positions: Sequence[Integers], times: Times, step: str, *, allowed: int = 0
) -> None:
    """Raise if one gap dwarfs all the data, or cuts a date or two off by a year or so.

    Series may lie far apart, as long as none of their `positions` cross the gap. A gap of up to
    `allowed` steps always passes.
    """
    every = np.unique(np.concatenate(positions))
    gaps = np.diff(every)
    if len(gaps) == 0 or (n_skipped := gaps.max() - 1) <= max(
        len(every) * np.median(gaps), allowed
    ):
        return
    n_before = gaps.argmax() + 1
    if not any(own.min() < every[n_before] <= own.max() for own in positions):
        return
    before, after = times(every[n_before - 1 : n_before + 1])
    is_stray = min(n_before, len(every) - n_before) <= 2 and len(every) >= _ENOUGH_DATES
    is_huge = n_skipped > max(10 * len(every), _SUSPECT_GAP)
    if is_huge or (is_stray and _days_between(before, after) > 300):
        remedy = "If the gap is real, give it rows of NaN, as y.asfreq(freq) does."
        raise ValueError(
            f"The data have {len(every):,} distinct times, but skip {n_skipped:,} steps of "
            f"{step}, from {before} to {after}. Correct any mistyped date, or drop the rows on one "
            f"side of the gap. {CONVERT_CODES if _is_integer(before) else remedy}"
        )


def check_spacing(
    positions: Sequence[Integers], labels: pd.Index | None, times: Times, step: str
) -> None:
    """Refuse an inferred grid that would be mostly gaps, given each series' `positions`.

    Rows that are missing at random only give a warning.
    """
    every = np.unique(np.concatenate(positions))
    n_steps = int(np.ptp(every)) + 1
    n_spanned = min(n_steps, sum(int(np.ptp(own)) + 1 for own in positions))
    if 2 * len(every) > n_spanned:
        if labels is not None:
            _warn_of_own_calendar(positions, labels, step)
        return
    first, last = times(every[[0, -1]])
    problem = f"{len(every)} times spread over {n_steps:,} steps of {step}, from {first} to {last}"
    remedy = CONVERT_CODES if _is_integer(first) else GIVE_THE_FREQUENCY
    can_judge = len(every) >= _ENOUGH_DATES and not _is_integer(first)
    if (can_judge and (np.diff(every) == 1).mean() < 0.05) or len(every) < _MIN_FILL * n_steps:
        raise ValueError(
            f"The times are not regularly spaced, so their frequency is unclear: {problem}. "
            f"Correct any mistyped date, or resample to a regular frequency. {remedy}"
        )
    if len(every) > 2:
        warnings.warn(
            f"Most steps have no row: {problem}. They count as missing values, not as zeros, and "
            f"will be forecast. {remedy}",
            stacklevel=2,
        )


def refuse_long_gaps(
    positions: Sequence[Integers], n_columns: int, times: Times, step: str
) -> None:
    """Raise if the steps that the series skip, given each one's `positions`, would not fit."""
    skipped = [int(np.ptp(own)) + 1 - len(own) for own in positions]
    if sum(skipped) > (limit := _MAX_SKIPPED_CELLS // (n_columns + _INDEX_CELLS)):
        raise ValueError(
            f"The data skip {sum(skipped):,} steps of {step}, and the limit for a "
            f"table this wide is {limit:,}. One gap runs "
            f"{_longest_gap(positions[int(np.argmax(skipped))], times)}. Correct any mistyped "
            "date, drop the rows before the gap, or resample to a longer step."
        )


def warn_of_long_gap(positions: Sequence[Integers], times: Times) -> None:
    """Warn of the first series with a gap that looks mistyped."""
    for own in positions:
        n_skipped = np.diff(np.sort(own)).max(initial=1) - 1
        if n_skipped > max(len(own), _SUSPECT_GAP):
            warnings.warn(
                f"A series of {len(own):,} rows skips {n_skipped:,} steps, "
                f"{_longest_gap(own, times)}. They count as missing values; check that neither "
                "date is mistyped.",
                stacklevel=2,
            )
            return


def _warn_of_own_calendar(positions: Sequence[Integers], labels: pd.Index, step: str) -> None:
    """Warn of the first series of a panel that has a longer step than the others."""
    for label, own in zip(labels.tolist(), positions, strict=True):
        if len(own) >= _ENOUGH_DATES and (stride := np.gcd.reduce(np.diff(own))) > 1:
            warnings.warn(
                f"Series {label!r} has a row only once in {stride} steps of the panel's frequency, "
                f"{step}. The other steps count as missing values and will be forecast. Fit series "
                "with different calendars apart, or give them the same dates, as "
                "dates.to_period('W') does for weeks.",
                stacklevel=2,
            )
            return


def _longest_gap(positions: Integers, times: Times) -> str:
    ordered = np.sort(positions)
    start = np.diff(ordered).argmax()
    before, after = times(ordered[start : start + 2])
    return f"from {before} to {after}"


def _days_between(before: Any, after: Any) -> int:
    if isinstance(before, pd.Period):
        before, after = before.start_time, after.start_time
    return int((after - before).days) if isinstance(before, pd.Timestamp) else 0


def _is_integer(time: Any) -> bool:
    return isinstance(time, int | np.integer)
