"""Simulated air fares, in which a rival's moves show ours some days ahead."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.utils import check_random_state

from sklearn_sbs._utils._checks import check_count
from sklearn_sbs._utils._limits import refuse_above

_DAYS_APART = 7
_DELAY = 3  # days by which our airline follows its rivals
_BURN_IN = 20
_MAX_ROWS = 5_000_000


def make_fares(
    n_departures: int = 40, *, n_days: int = 60, random_state: Any = None
) -> pd.DataFrame:
    """Simulate the fares quoted each day for weekly departures. They are not real fares.

    A fare lies near 300, and climbs by about 40% over the last weeks. It also follows the market
    for its departure, which moves by some 10% and has a short memory. Two rival airlines follow
    that market three days sooner, so today's rival fares tell of our fare in three days, and those
    of two days ago tell of tomorrow's.

    Parameters
    ----------
    n_departures : int, default=40
        The number of departures, a week apart.
    n_days : int, default=60
        The days on which each is quoted, the day of departure included.
    random_state : int, RandomState or None, default=None
        Seed.

    Returns
    -------
    DataFrame of shape (n_departures * n_days, 5)
        Indexed by ``departure`` and ``date``. The columns are ``price``, ``days_left``,
        ``rival_east``, ``rival_west``, and ``searches``, which has no bearing on the fares.

    Examples
    --------
    >>> from sklearn_sbs.datasets import make_fares
    >>> make_fares(2, n_days=3, random_state=0)["days_left"]
    departure   date
    2024-03-04  2024-03-02    2
                2024-03-03    1
                2024-03-04    0
    2024-03-11  2024-03-09    2
                2024-03-10    1
                2024-03-11    0
    Name: days_left, dtype: int64
    """
    shape = check_count(n_departures, "n_departures"), check_count(n_days, "n_days")
    refuse_above(
        shape[0] * (shape[1] + _BURN_IN),
        _MAX_ROWS,
        f"{shape[0]:,} departures of {shape[1]:,} days need more than LIMIT rows.",
        "Ask for fewer.",
    )
    rng = check_random_state(random_state)
    shocks = rng.normal(0, 0.08, (n_departures, _BURN_IN + n_days))
    market = lfilter([1], [1, -0.6], shocks)
    days_left = np.tile(np.arange(n_days)[::-1], n_departures)
    usual = 300 * (1 + 0.4 * np.exp(-days_left / 10))

    def fares(delay: int) -> Any:
        followed = market[:, _BURN_IN - delay :][:, :n_days]
        return np.round(usual * np.exp(followed + rng.normal(0, 0.02, shape)).ravel())

    weeks = pd.date_range("2024-03-04", periods=n_departures, freq=f"{_DAYS_APART}D", unit="s")
    departures = weeks.repeat(n_days)
    dates = departures - days_left.astype("timedelta64[D]")
    return pd.DataFrame(
        {
            "price": fares(_DELAY),
            "days_left": days_left,
            "rival_east": fares(0),
            "rival_west": fares(0),
            "searches": rng.poisson(50, len(dates)),
        },
        pd.MultiIndex.from_arrays([departures, dates], names=["departure", "date"]),
    )
