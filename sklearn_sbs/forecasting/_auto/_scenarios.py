"""Possible futures of a driver whose future is unknown, made from what it did in the past.

Scenario s replays what followed one past origin, corrected for how today differs from that origin.
Every driver and series uses the same distances into the past, so they move together as they did.
"""

import numpy as np

from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs.features._calendar_basis import CalendarBasis
from sklearn_sbs.features._driver_basis import Driver, NumericDriver
from sklearn_sbs.features._terms import waves

N_SCENARIOS = 64


def scenarios(driver: Driver, past: Floats, n_ahead: int, calendar: CalendarBasis) -> Floats:
    """Return the driver's values after `past`, of shape (N_SCENARIOS, n_ahead)."""
    n_past = len(past)
    sp = calendar.sp if n_past >= 8 * calendar.sp else 1
    # Beyond half the history too few origins are left, so the last cycle repeats from there.
    ahead, reach = np.arange(1, n_ahead + 1), max(n_past // 2, 1)
    ahead -= sp * np.ceil(np.maximum(ahead - reach, 0) / sp).astype(np.int64)
    if not isinstance(driver, NumericDriver) or driver.two_valued:
        origins = _origins(n_past, ahead, sp)
        # If states seldom change, today's lasts as long as the one at the origin did.
        changes = np.r_[0, np.cumsum(np.diff(past) != 0)]
        is_sticky = changes[-1] < n_past / 10
        lasts = is_sticky & (changes[origins + ahead] == changes[origins])
        return np.where(lasts, past[-1], past[origins + ahead])

    # With its season taken out, a driver can replay any origin if too few are in step with today.
    origins = _origins(n_past, ahead, sp if n_past >= N_SCENARIOS * sp // 2 else 1)
    season = _season(past, n_ahead, sp, calendar)
    rest = past - season[:n_past]
    carried = {h: _slope(rest[:-h], rest[h:]) for h in np.unique(ahead).tolist()}
    shift = np.array([carried[h] for h in ahead.tolist()]) * (rest[-1] - rest[origins])
    values = season[n_past:] + rest[origins + ahead] + shift
    # A bound that the driver often sits on, as rain does on zero, is a true one.
    low, high = (
        edge if np.mean(past == edge) > 0.05 else beyond
        for edge, beyond in [(past.min(), -np.inf), (past.max(), np.inf)]
    )
    return values.clip(low, high)


def _origins(n_past: int, ahead: Integers, sp: int) -> Integers:
    """Return origins at today's place in the season, each early enough for its step."""
    n_cycles = max((n_past - 1) // sp, 1)
    back = 1 + np.arange(N_SCENARIOS)[:, None] * n_cycles // N_SCENARIOS
    least = -(-ahead // sp)
    # An origin that is too late for its step gives way to another, scattered by a prime.
    back = np.where(back >= least, back, least + back * 7919 % np.maximum(n_cycles - least + 1, 1))
    return np.maximum(n_past - 1 - sp * back, 0)


def _season(past: Floats, n_ahead: int, sp: int, calendar: CalendarBasis) -> Floats:
    """Return the seasonal mean over the past and the future: a short cycle, and slow waves."""
    rows = np.arange(len(past) + n_ahead)
    columns = [rows % sp == slot for slot in range(sp)]
    for period in calendar.periods:
        if period > sp and len(past) >= period:
            columns += [wave for _, wave in waves(rows / period, range(1, 3))]
    basis = np.array(columns, dtype=np.float64).T
    # The line keeps a trend from being mistaken for a season. It is left in what remains.
    with_line = np.column_stack([basis, rows / len(past) - 0.5])[: len(past)]
    return basis @ np.linalg.lstsq(with_line, past - past.mean())[0][:-1] + past.mean()


def _slope(earlier: Floats, later: Floats) -> float:
    """Return how much of a deviation is left some steps later."""
    earlier = earlier - earlier.mean()
    squares = earlier @ earlier
    return float(np.clip(earlier @ (later - later.mean()) / squares, 0.0, 1.0)) if squares else 1.0
